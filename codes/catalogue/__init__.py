"""What every family has in common: entries, a planner, and tables of shipped codes."""
