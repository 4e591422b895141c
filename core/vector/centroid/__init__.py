"""Rows of floats by residual vector quantisation, then trellis-coded quantisation of the rest.

`encoder` splits off a row's norm, and `stages` picks a centroid from each codebook by beam search.
`tail_biting` runs Viterbi on the residual along its principal `axes`. `code` lays out the bytes and
decodes them, through `emission`, and `sums` scores them. All read the fitted `tables`. This needs
a large sample and reaches 4 bits a dimension. Its sister `core.vector.ectq` needs none.
"""
