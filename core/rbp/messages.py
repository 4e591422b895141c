"""The message updates of RBP.

The unknowns are the flips x = codeword + source, so a check reads sum(label * x) = syndrome and
the prior depends on x alone. The message on an edge is kept in its check's frame, indexed by
label * x. A check is then a plain XOR convolution, and a message is permuted once on its way from
one check to the next.

Stored messages are int16 logarithms, the upper halves of float32 values: a product is a sum, a
power is a multiplication, and a message is half the size. That logarithm is piecewise linear and
off by at most 6%, which costs no measurable distortion.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import inline, unsigned, vector_kernel
from core.jit.vector_types import Lanes
from core.rbp.field import field
from core.rbp.matrix import Graph, Matrix
from core.simd.arithmetic import add_saturating, maximum, minimum, multiply_high
from core.simd.lanes import first, splat
from core.simd.memory import aligned, load, store
from core.simd.reductions import first_equal, largest
from core.simd.shuffles import permute
from core.simd.transforms import from_high_halves, high_halves, walsh_hadamard

OCTAVE = 128
NAT = OCTAVE / math.log(2)
ONE = 127 * OCTAVE
CHECK_FLOOR = ONE - 24 * OCTAVE  # Below this, a float32 transform holds only rounding noise.
PRIOR_FLOOR = -60 * OCTAVE
VARIABLE_FLOOR = 10 * OCTAVE  # Clear of the subnormal floats.
LONGEST_REST = 5


class Messages(NamedTuple):
    """The state of a search, with its scratch space and tables."""

    to_check: NDArray[np.int16]
    """Each edge's message from its variable to its check."""
    priors: NDArray[np.int16]
    prior_row: NDArray[np.uint32]
    syndromes: NDArray[np.uint8]
    uncertainties: NDArray[np.float32]
    flips: NDArray[np.uint8]
    """The likeliest value of each variable."""
    order: NDArray[np.uint32]
    """Of the checks, in this trial."""
    awake: NDArray[np.uint32]
    spectra: NDArray[np.float32]
    prefixes: NDArray[np.float32]
    totals: NDArray[np.int16]
    multiples: NDArray[np.int16]
    """Row h is a -> h * a."""
    characters: NDArray[np.float32]
    """Row s is the transform of the message that is certain of s."""


def allocate(matrix: Matrix, weighted: bool) -> Messages:
    """Allocate the state for one matrix. Without weights, edges of one label share a prior."""
    q, edges, checks = matrix.q, len(matrix.columns), len(matrix.row_weights)
    widest = int(matrix.row_weights.max())
    multiples, characters = _tables(q)
    return Messages(
        to_check=aligned((edges, q), np.int16),
        priors=aligned((edges if weighted else q, q), np.int16),
        prior_row=(np.arange(edges) if weighted else matrix.labels).astype(np.uint32),
        syndromes=np.zeros(checks, np.uint8),
        uncertainties=np.zeros(checks, np.float32),
        flips=np.zeros(matrix.column_count, np.uint8),
        order=np.zeros(checks, np.uint32),
        awake=np.zeros(checks, np.uint32),
        spectra=aligned((widest, q), np.float32),
        prefixes=aligned((widest, q), np.float32),
        totals=np.zeros(widest, np.int16),
        multiples=multiples,
        characters=characters,
    )


@cache
def _tables(q: int) -> tuple[NDArray[np.int16], NDArray[np.float32]]:
    multiples, characters = aligned((q, q), np.int16), aligned((q, q), np.float32)
    elements = np.arange(q)
    float_lanes = elements // 2 + elements % 2 * (q // 2)  # Where `from_high_halves` puts each.
    multiples[:] = field(q).product
    characters[:] = (-1.0) ** np.bitwise_count(float_lanes[:, None] & elements)
    return multiples, characters


@vector_kernel
def set_priors(q: Lanes, graph: Graph, state: Messages, costs: NDArray[np.int16]) -> None:
    """Set prior(x) = exp(-the costs of the ones of x). `costs` is variables x p, high bit first."""
    bits = costs.shape[1]
    for edge in range(len(graph.label)):
        x = load(state.multiples, graph.quotient[1, graph.label[edge]], q)
        prior = splat(0, x)
        for bit in range(bits):
            is_set = minimum(x & splat(1 << bits - 1 - bit, x), splat(1, x))
            prior = prior - is_set * splat(costs[graph.variable[edge], bit], x)
        store(state.priors, state.prior_row[edge], maximum(prior, splat(PRIOR_FLOOR, x)))


@vector_kernel
def reset(q: Lanes, state: Messages) -> None:
    """Start every message from its prior."""
    for edge in range(len(state.prior_row)):
        prior = load(state.priors, state.prior_row[edge], q)
        store(state.to_check, edge, prior + splat(ONE, prior))
    for variable in range(len(state.flips)):
        state.flips[variable] = 0
    for check in range(len(state.uncertainties)):
        state.uncertainties[check] = 1


@vector_kernel
def sweep(
    q: Lanes,
    graph: Graph,
    state: Messages,
    order: NDArray[np.uint32],
    gamma: float,
    rest: float,
    decide: bool,
) -> int:
    """One iteration: update in `order` the checks that are not resting. Returns how many.

    With `decide`, their variables' `flips` are brought up to date too.
    """
    count = 0
    for check in order:
        state.awake[count] = check
        count += state.uncertainties[check] >= rest
        state.uncertainties[check] += (
            1.001 * rest / LONGEST_REST
        )  # Rounding must not prolong a rest.
    exponent = int(gamma * 32767)
    for i in range(count):
        _update_check(q, graph, state, state.awake[i], exponent, decide)
    return count


@inline
def _update_check(
    q: Lanes, graph: Graph, state: Messages, check: int, exponent: int, decide: bool
) -> None:
    """Function to variable: the convolution of the other variables' messages.

    Leave-one-out products come from prefixes and suffixes, since a transform can be zero.
    """
    start = graph.starts[check]
    degree = unsigned(graph.starts[check + np.uint32(1)] - start)
    prefix = load(state.characters, state.syndromes[check], q)
    for j in range(degree):
        spectrum = walsh_hadamard(from_high_halves(load(state.to_check, start + j, q)))
        total = first(spectrum)
        state.totals[j] = np.float32(total).view(np.int32) >> 16
        spectrum = spectrum * splat(np.float32(1) / total, spectrum)
        store(state.spectra, j, spectrum)
        store(state.prefixes, j, prefix)
        prefix = prefix * spectrum

    # This is 0 if the variables are sure to satisfy the check, and 1 if they are indifferent.
    size = np.float32(len(state.characters))
    state.uncertainties[check] = abs(size - first(walsh_hadamard(prefix))) / (size - np.float32(1))

    suffix = splat(np.float32(1) / size, prefix)
    for back in range(degree):
        j = degree - unsigned(1) - back
        message = high_halves(walsh_hadamard(load(state.prefixes, j, q) * suffix))
        suffix = suffix * load(state.spectra, j, q)
        message = maximum(message, splat(CHECK_FLOOR, message))
        edge, scale = start + j, splat(state.totals[j] + ONE, message)
        marginal = load(state.to_check, edge, q) + message - scale
        _update_variable(q, graph, state, edge, message, marginal, exponent)
        if decide:
            likeliest = np.uint8(first_equal(marginal, splat(largest(marginal), marginal)))
            state.flips[graph.variable[edge]] = graph.quotient[likeliest, graph.label[edge]]


@inline
def _update_variable(
    q: Lanes, graph: Graph, state: Messages, edge: int, message: Any, marginal: Any, exponent: int
) -> None:
    """Variable to function: marginal^gamma * prior * the message from the other check."""
    reinforcement = multiply_high(add_saturating(marginal, marginal), splat(exponent, marginal))
    twin = graph.twin[edge]
    onward = splat(ONE, message) if twin == edge else message
    onward = onward + reinforcement + load(state.priors, state.prior_row[edge], q)
    onward = maximum(onward, splat(VARIABLE_FLOOR, onward))
    store(state.to_check, twin, permute(onward, load(state.multiples, graph.ratio[edge], q)))
