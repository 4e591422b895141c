"""Rows of floats by entropy-coded trellis quantisation (Fischer and Wang, 1992).

A row is turned, and each value becomes a multiple of one step. The state of a small trellis says
whether even or odd multiples are on offer, and a range coder writes them into the row's fixed size.
Unlike `core.vector.centroid` this needs no fit, and costs the same at any number of bits.
"""
