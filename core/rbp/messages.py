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
from core.simd.arithmetic import maximum, minimum, multiply_rounded
from core.simd.lanes import first, lane_count, splat
from core.simd.linear_permutations import LinearPermutations, store_permuted
from core.simd.memory import aligned, load, prefetch, store
from core.simd.reductions import first_equal, lane_sum, largest
from core.simd.transforms import from_high_halves, high_halves, walsh_hadamard

OCTAVE = 128
NAT = OCTAVE / math.log(2)
ONE = 127 * OCTAVE
CHECK_FLOOR = ONE - 24 * OCTAVE  # Below this, a float32 transform holds only rounding noise.
PRIOR_FLOOR = -60 * OCTAVE
VARIABLE_FLOOR = 10 * OCTAVE  # Clear of the subnormal floats.
_LONG_MESSAGE = 64
_PREFETCH_DISTANCE = 2  # In checks.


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
    """The logarithm of the sum of each message into the check in hand."""
    replies: NDArray[np.int16]
    """The messages from the check in hand to its variables."""
    multiples: LinearPermutations
    """Permutation h is a -> h * a."""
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
        replies=aligned((widest, q), np.int16),
        multiples=multiples,
        characters=characters,
    )


@cache
def _tables(q: int) -> tuple[LinearPermutations, NDArray[np.float32]]:
    characters, elements = aligned((q, q), np.float32), np.arange(q)
    float_lanes = elements // 2 + elements % 2 * (q // 2)  # Where `from_high_halves` puts each.
    characters[:] = (-1.0) ** np.bitwise_count(float_lanes[:, None] & elements)
    return LinearPermutations.of(field(q).product), characters


@vector_kernel
def set_priors(q: Lanes, graph: Graph, state: Messages, costs: NDArray[np.int16]) -> None:
    """Set prior(x) = exp(-the costs of the ones of x). `costs` is variables x p, high bit first."""
    bits = costs.shape[1]
    for edge in range(len(graph.label)):
        x = load(state.multiples.indices, graph.quotient[1, graph.label[edge]], q)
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
    longest_rest: float = 5.0,
    power: float = 1.0,
) -> int:
    """Run one iteration: update in `order` the checks that are not resting. Returns how many.

    With `decide`, their variables' `flips` are brought up to date too.
    """
    count, waking = 0, 1.001 * rest / longest_rest  # Rounding must not prolong a rest.
    for check in order:
        state.awake[unsigned(count)] = check
        count += state.uncertainties[check] >= rest
        state.uncertainties[check] += waking
    exponents = int(power * 32767), int(gamma * 32767)
    for i in range(count):
        check = state.awake[i]
        if lane_count(q) >= _LONG_MESSAGE:
            ahead = state.awake[unsigned(min(i + _PREFETCH_DISTANCE, count - 1))]
            _transform_and_prefetch(q, graph, state, check, ahead)
        _update_check(q, graph, state, check, exponents, decide)
    return count


@inline
def _edges(graph: Graph, check: int) -> tuple[int, int]:
    """Return a check's first edge, and its degree."""
    start = unsigned(graph.starts[check])
    return start, unsigned(graph.starts[check + np.uint32(1)] - start)


@inline
def _spectrum(q: Lanes, state: Messages, edge: int) -> Any:
    return walsh_hadamard(from_high_halves(load(state.to_check, edge, q)))


@inline
def _transform_and_prefetch(
    q: Lanes, graph: Graph, state: Messages, check: int, ahead: int
) -> None:
    start, degree = _edges(graph, check)
    for j in range(degree):
        store(state.spectra, j, _spectrum(q, state, start + j))
        prefetch(state.to_check, graph.starts[ahead] + j, q)
        prefetch(state.to_check, graph.twin[start + j], q)


@inline
def _update_check(
    q: Lanes, graph: Graph, state: Messages, check: int, exponents: tuple[int, int], decide: bool
) -> None:
    """Reply to each variable with the convolution of the other edges' messages, and update it.

    Leave-one-out products come from prefixes and suffixes, since a transform can be zero. For long
    messages each step has a loop of its own, so that the processor can overlap the edges. Short
    ones gain more from staying in registers.
    """
    (start, degree), is_long = _edges(graph, check), lane_count(q) >= _LONG_MESSAGE
    prefix = load(state.characters, state.syndromes[check], q)
    for j in range(degree):
        spectrum = load(state.spectra, j, q) if is_long else _spectrum(q, state, start + j)
        total = first(spectrum)
        state.totals[j] = np.float32(total).view(np.int32) >> 16
        spectrum = spectrum * (np.float32(1) / total)
        store(state.spectra, j, spectrum)
        store(state.prefixes, j, prefix)
        prefix = prefix * spectrum

    # This is 0 if the variables are sure to satisfy the check, and 1 if they are indifferent.
    size = np.float32(lane_count(q))
    state.uncertainties[check] = abs(size - lane_sum(prefix)) / (size - np.float32(1))

    suffix = splat(np.float32(1) / size, prefix)
    for back in range(degree):
        j = degree - unsigned(1) - back
        reply = high_halves(walsh_hadamard(load(state.prefixes, j, q) * suffix))
        suffix = suffix * load(state.spectra, j, q)
        store(state.replies, j, maximum(reply, splat(CHECK_FLOOR, reply)))
        if not is_long:
            _update_variable(q, graph, state, start + j, j, exponents, decide)
    if is_long:
        for j in range(degree):
            _update_variable(q, graph, state, start + j, j, exponents, decide)


@inline
def _update_variable(
    q: Lanes,
    graph: Graph,
    state: Messages,
    edge: int,
    j: int,
    exponents: tuple[int, int],
    decide: bool,
) -> None:
    """Send (prior * reply j)^power * marginal^gamma on to the variable's other check."""
    (power, gamma), reply, twin = exponents, load(state.replies, j, q), graph.twin[edge]
    marginal = load(state.to_check, edge, q) + reply - (state.totals[j] + ONE)
    onward = splat(ONE, reply) if twin == edge else reply
    onward = onward + load(state.priors, state.prior_row[edge], q)
    onward = multiply_rounded(onward, splat(power, reply))
    onward = onward + multiply_rounded(marginal, splat(gamma, reply))
    onward = maximum(onward, splat(VARIABLE_FLOOR, reply))
    store_permuted(state.to_check, twin, onward, state.multiples, graph.ratio[edge])
    if decide:
        likeliest = np.uint8(first_equal(marginal, splat(largest(marginal), marginal)))
        state.flips[graph.variable[edge]] = graph.quotient[likeliest, graph.label[edge]]
