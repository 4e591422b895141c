"""Codes that are fitted to keep scores, where the others keep squared error small.

An error e in a row moves its score by g.e, for a gradient g that depends on the query. So errors
are weighed by the mean of g g^T, as in ScaNN (Guo and others, 2020) and LeanVec (Tepper and others,
2024). All of that is in the fit, which gives a *base* code finer steps where queries look.

This package wraps that base. It may take centroids from a row first, and restores rows of one
length to exactly that length, so that they rank alike by dot product and by cosine.
"""
