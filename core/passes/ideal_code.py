"""Simulates an ideal code by sampling the test channel of rate-distortion theory, with no search.

A position with the prior logit z and the log-likelihood ratio h is restored as a 1 with the logit
z + h. Its rate is the Kullback-Leibler divergence of that posterior from the prior.

Fair coins with a log-likelihood ratio of 97 / 32 bits are kept at rate 0.5:

>>> signs = np.empty(100, np.int16)
>>> bits, *_ = draw(np.zeros(100, np.int16), np.full(100, 97, np.int16), 0, signs)
>>> round(bits), int((signs < 0).sum())
(50, 11)
"""

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import signed, unsigned, vector_kernel
from core.passes.labels import LOGIT_SCALE
from core.passes.logistic import ENTROPIES, LN2, SIGMOID, SOFTPLUS, ZERO
from core.passes.prediction import Signs

_VARIANCES = SIGMOID * SIGMOID[::-1]
_THRESHOLDS = (SIGMOID * (1 << 24)).astype(np.int32)
_MULTIPLIER = 6364136223846793005  # Of Knuth's linear congruential generator.


@vector_kernel
def draw(
    logits: NDArray[np.int16], llrs: NDArray[np.int16], seed: int, signs: Signs
) -> tuple[float, float, float]:
    """Fill `signs` with a sample of the restored bits.

    Return their rate, their conditional entropy and the rate's derivative by ln(slope), in bits.
    """
    cross_entropy = entropy = derivative = 0.0
    noise = unsigned(seed)
    for i in range(len(logits)):
        prior, llr = signed(logits[i]), signed(llrs[i])
        posterior = unsigned(ZERO + prior + llr)
        rare = SIGMOID[unsigned(ZERO + (prior + llr) * (1 - 2 * signed(prior > 0)))]
        size = np.float32(abs(prior)) * np.float32(1 / LOGIT_SCALE)
        cross_entropy += SOFTPLUS[unsigned(ZERO - abs(prior))] + rare * size
        entropy += ENTROPIES[posterior]
        derivative += _VARIANCES[posterior] * np.float32(llr * llr)
        noise = noise * unsigned(_MULTIPLIER) + unsigned(1)
        signs[i] = 2 * signed(signed(noise >> unsigned(40)) < _THRESHOLDS[posterior]) - 1
    return max(cross_entropy - entropy, 0.0), entropy, derivative * LN2 / LOGIT_SCALE / LOGIT_SCALE
