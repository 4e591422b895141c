"""Exhaustive nearest-neighbour search on compressed rows, by asymmetric distances.

Queries stay floats. `ranking` streams all rows past them, and `shortlists` gives each its own.
"""
