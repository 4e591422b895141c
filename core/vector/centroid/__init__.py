"""Rows of floats as sums of centroids (residual quantisation), fitted to a large sample.

A shaped trellis codes what the centroids leave, along its principal axes. Its sister
`core.vector.ectq` needs no fit, and reaches more bits.
"""
