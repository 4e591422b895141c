"""Lossless coders: arithmetic, Golomb and fixed-length codes, and wrappers of zstd and LZMA."""
