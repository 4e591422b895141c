"""Runs the plan that was chosen: its jobs on a pool of threads, and into a container."""
