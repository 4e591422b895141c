"""The code `coarse`: smooth masks as a losslessly coded coarse grid, and kernel interpolation.

The decoder convolves the grid's cells, as -1 and 1, with a smooth kernel, and restores a 1 where
the sum is positive. So the outline is a level set, which can pass anywhere between two cells. The
encoder downsamples, and then chooses cells by analysis by synthesis: it flips one wherever that
lowers distortion + slope * rate, in the manner of direct binary search in halftoning.

    decode (frozen)  code: header -> core.adaptive, for the cells -> interpolation
    encode           encoder, which searches the step: target -> downsampling -> fitting -> writing

The format is in docs/format/coarse.md.
"""
