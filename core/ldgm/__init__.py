"""Reinforced belief propagation on lifted low-density generator-matrix (LDGM) codes.

The irregular degrees follow Filler and Fridrich (arXiv 0710.0192), and the reinforcement follows
`core.rbp`. That sister searches for a word that satisfies checks, and must repair what stays
broken. Here each restored bit is the XOR of a few information bits, so every choice is a codeword.

`graph` draws a block's graph from a code's degrees, and `arrangement` lays the block out in lanes.
`encoder` runs the stages of a `schedule`, in each of which `messages` updates checks and then
reinforces. The signs of the variables' fields are the information bits, and `code` decodes them by
XORs of rotated words.
"""
