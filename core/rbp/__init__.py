"""Reinforced belief propagation on b-reduced ultra-sparse LDPC codes over GF(q).

After Braunstein, Kayhan and Zecchina, "Efficient data compression from statistical physics of
codes over finite fields". Its sister `core.trellis` searches a code of short memory exhaustively.
Here every symbol of a block depends on every other, and the search is heuristic: messages pass
until they polarise, and whatever checks stay broken are repaired.
"""
