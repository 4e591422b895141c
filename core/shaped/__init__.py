"""The code `shaped`: lossy coding of independent bits that are not fair coins.

Codewords of the other families are half ones, which wastes rate on a biased source. Here a stored
`model` sorts positions into classes by their bias. Each class gets a `trellis` code whose codewords
have the optimal bias (Viterbi and Omura, 1974), a variable-rate `tree_code` for sparse bits, or a
constant. `encoder` searches them, and `code` decodes. The format is in docs/format/shaped.md.
"""
