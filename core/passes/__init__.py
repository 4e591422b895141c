"""Lossy coding of bits that depend on their neighbours, under a model that travels with them.

A search settles a bit only long after it, so a lossy coder cannot predict a bit from the one just
before. Here the positions are split into passes, and each pass is predicted from what the earlier
ones restored. Its sister `core.shaped` knows a bias for each position, but no neighbours.

The format is `layout`, `model`, `prediction`, `gates`, `stream` and `code`. The others encode.
"""
