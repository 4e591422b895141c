"""Rows of floats by entropy-coded trellis-coded quantisation (ECTCQ; Fischer and Wang, 1992).

Each coefficient of a row becomes a *multiple* of one step: its quantisation index. A trellis state
says whether even or odd multiples are allowed, and an axis's *grade* is its rate in eighths of a
bit. Unlike `core.vector.centroid`, this needs no fit and costs the same at any rate.

To encode, `rotated` (no fit) or `principal` (under `fitted`) transforms a row. `quantiser` adjusts
the step until `viterbi`'s path fills the row, and `stream` range-codes it after a `header`.
`range_decoder` reads the multiples back, for the inverse transform or for `scoring`.
"""
