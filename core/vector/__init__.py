"""Rows of floats to a fixed number of bytes each, and back. Each row stands alone.

The modules here are what all vector codes share. `ectq` and `centroid` are the two methods.
"""
