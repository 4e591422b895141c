"""The code `adaptive`: an exact coder for sequences, pictures and tables, which learns as it goes.

Unlike `shaped` and `passes` it stores no weights, since the decoder learns the same things from the
same bits. It loses nothing by itself. To go just below its size, `thinning` first flips the bits
that cost most.

The format is `header`, `cells`, `walk`, `contexts`, `links`, `scan` and `code`. The others encode.
"""
