"""Runs the plan that was chosen: its jobs on a pool of threads, into a container, and back."""
