"""Finds the memory in a source, and plans the adaptive code for it.

Like `shaped`, it is no family that a caller names: it stands in for one where it does better.
"""
