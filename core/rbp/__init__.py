"""Reinforced belief propagation (RBP) on b-reduced ultra-sparse LDPC codes over GF(q).

After Braunstein, Kayhan and Zecchina, "Efficient data compression from statistical physics of
codes over finite fields". Its sister `core.trellis` searches a code of short memory exhaustively.
Here every symbol of a block depends on every other, and the search is heuristic.

`encoder` cuts the source into blocks of symbols. For each, `search` has `messages` pass until the
marginals polarise, and `repair` satisfies the checks that are left. Only the codeword's information
symbols are kept. From them `code` decodes, by the back-substitution in `leaf_removal`.
"""
