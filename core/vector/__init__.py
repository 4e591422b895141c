"""Rows of floats to a fixed number of bytes each, and back. Each row stands alone.

`row_code` says what all such codes share. The code here is fitted to a large sample: it keeps a
row's direction as a sum of centroids plus a residual, which a shaped trellis codes along its
principal axes. Its sister `core.ectq` needs no fit, and reaches more bits.
"""
