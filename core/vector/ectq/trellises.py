"""The trellises: Ungerboeck's codes (1987) for amplitude modulation, by their parity checks.

An even state offers the even multiples, and an odd state the odd ones. The multiple n leads from s
to (s ^ feedback * (s & 1) ^ tap * (n >> 1 & 1)) >> 1.
"""

import numpy as np

FIRST_STATE = 1
"""Odd, because at few bits a path is slow to leave state 0."""
STATES = np.array([8, 64, 512], np.int32)
FEEDBACKS = np.array([0o13, 0o103, 0o1033], np.int32)
TAPS = np.array([0o04, 0o024, 0o0342], np.int32)
