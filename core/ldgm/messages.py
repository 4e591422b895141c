"""Belief propagation and reinforcement, for the 32 bits of a node at once.

A field is half the log-odds of a 0, in units of 1/2048, and a bias is its tanh, in units of
1/32768. A variable's total is its external field, which reinforcement adapts, plus what its
checks sent. Its cavity field at a check leaves out what that check sent.

A check whose source bit has the field h sends each of its variables

    atanh(tanh h * the product of tanh cavity over the other variables).

`rules` has two approximations of that, a rough one and a precise one. A schedule is tuned for one
of them, and the kernel is compiled for each: `quintic` is None for the rough one.

A total stays rotated as its last check saw it, so an edge costs one rotation and not two.
Lanes, and the bits of a word, are in the order of `core.simd.rotation`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import inline, signed, unsigned, vector_kernel
from core.ldgm.graph import CHAINS, WORD_BITS, Graph
from core.ldgm.rules import atanh, clamp, pair_message, rough_tanh, tanh
from core.simd.arithmetic import (
    add_saturating,
    multiply_rounded,
    negate_where,
    subtract_saturating,
)
from core.simd.lanes import splat
from core.simd.memory import SCRATCH_ROWS, aligned, load, prefetch, scratch_rows, store
from core.simd.reductions import lane_sum, less_mask
from core.simd.rotation import load_rotated

GREATEST_EXTERNAL_FIELD = 12_000
COST_RANGE = 4
"""The greatest cost of a weighted bit, over that of a plain one."""
_SAMPLED = 256  # Variables whose biases steer the reinforcement.
_PREFETCH_DISTANCE = 16  # In edges.


class Stage(NamedTuple):
    """The integers that steer some sweeps over the checks, and the reinforcement after them."""

    strength: int
    """The field of a source bit, or with weights, of one that costs as much as it would without."""
    cubic: int
    """atanh x is x + cubic * x^3, and more if the rules are precise."""
    pair_slope: int
    """The slope of a check of degree 2, as a share of tanh h, or if precise, of its limit."""
    pair_limit: int
    """Its limit, as a share of twice h."""
    field_gain: int
    bias_gain: int
    decay: int
    """The external field grows by field_gain * total + bias_gain * bias - decay * itself."""
    target: int
    steering: int
    """The bias gain grows by steering * (target - the mean squared bias)."""


class State(NamedTuple):
    to_variable: NDArray[np.int16]
    """A row for each edge."""
    totals: NDArray[np.int16]
    frames: NDArray[np.uint8]
    """By how much each total is rotated."""
    externals: NDArray[np.int16]
    cursors: NDArray[np.int64]
    """The check of each group whose turn is next."""
    upcoming: NDArray[np.uint16]
    """For each edge, the variable of a later one, whose total it prefetches."""
    links: int
    """How many of the first checks are links of chains, turned as `arrangement` turns them."""


def start(graph: Graph, externals: NDArray[np.int16], links: int = 0) -> State:
    """Return the state before any message. The first external fields break the symmetry."""
    if 3 * graph.degrees.max() > SCRATCH_ROWS:
        raise ValueError(f"the search takes degrees up to {SCRATCH_ROWS // 3}")
    state = State(
        to_variable=aligned((len(graph.variables), WORD_BITS), np.int16),
        totals=aligned((len(externals) + 2, WORD_BITS), np.int16)[1:-1],
        frames=np.zeros(len(externals), np.uint8),
        externals=aligned(externals.shape, np.int16),
        cursors=np.zeros(len(graph.degrees), np.int64),
        upcoming=np.roll(graph.variables, -_PREFETCH_DISTANCE),
        links=links,
    )
    state.to_variable[:] = 0
    state.totals[:] = state.externals[:] = externals
    return state


@vector_kernel
def sweep(
    graph: Graph,
    state: State,
    source: NDArray[np.uint32],
    costs: NDArray[np.int16] | None,
    stage: Stage,
    visits: NDArray[np.int64],
    quintic: int | None = None,
) -> None:
    """Update `visits` checks of each group, going round and round, the groups interleaved."""
    rounds = 1
    for group in range(len(visits)):
        rounds = max(rounds, -(-visits[group] // max(graph.counts[group], 1)))
    for lap in range(rounds):
        first_check = first_edge = 0
        for group in range(len(visits)):
            degree, count = graph.degrees[group], graph.counts[group]
            left = visits[group] * (lap + 1) // rounds - visits[group] * lap // rounds
            while left:
                at = state.cursors[group]
                run = min(left, count - at)
                checks, edge = (first_check + at, first_check + at + run), first_edge + at * degree
                _update_checks(graph, state, source, costs, stage, quintic, degree, checks, edge)
                state.cursors[group], left = (at + run) % count, left - run
            first_check, first_edge = first_check + count, first_edge + count * degree


@inline
def _update_checks(
    graph: Graph,
    state: State,
    source: NDArray[np.uint32],
    costs: NDArray[np.int16] | None,
    stage: Stage,
    quintic: int | None,
    degree: int,
    checks: tuple[int, int],
    edge: int,
) -> None:
    """Update the checks in a range, the first of which starts at `edge`."""
    strength, cubic = splat(stage.strength), stage.cubic
    if degree == 2:
        check, end = checks
        while check < end:
            rule = _pair_rule(source, costs, stage, quintic, check)
            _update_pair(graph, state, edge + 2 * (check - checks[0]), rule, quintic)
            check += 1
            # Once each chain has begun, a link finds its first variable as the one before left it.
            while checks[0] + CHAINS <= check < min(end, state.links):
                rule = _pair_rule(source, costs, stage, quintic, check)
                _update_link(graph, state, check, rule, quintic)
                check += 1
        return
    for check in range(*checks):
        bias = tanh(_source_field(strength, costs, check), quintic)
        prior = negate_where(source[unsigned(check)], bias)
        # A constant degree unrolls the loops, and spares three of an edge's five stores.
        if degree == 3:
            _update_wide(graph, state, edge, 3, prior, cubic, quintic)
        elif degree == 6:
            _update_wide(graph, state, edge, 6, prior, cubic, quintic)
        elif degree == 9:
            _update_wide(graph, state, edge, 9, prior, cubic, quintic)
        else:
            _update_wide(graph, state, edge, degree, prior, cubic, quintic)
        edge += degree


@inline
def _pair_rule(
    source: NDArray[np.uint32],
    costs: NDArray[np.int16] | None,
    stage: Stage,
    quintic: int | None,
    check: int,
) -> tuple[Any, Any]:
    """Return the slope and the limit of the messages of a check of degree 2."""
    field, slope = _source_field(splat(stage.strength), costs, check), splat(stage.pair_slope)
    if quintic is None:
        slope = multiply_rounded(rough_tanh(field), slope)
    limit = multiply_rounded(add_saturating(field, field), splat(stage.pair_limit))
    return negate_where(source[unsigned(check)], slope), limit


@inline
def _update_pair(
    graph: Graph, state: State, edge: int, rule: tuple[Any, Any], quintic: int | None
) -> None:
    (slope, limit), a, b = rule, _cavity(graph, state, edge), _cavity(graph, state, edge + 1)
    _send(graph, state, edge, a, pair_message(b, slope, limit, quintic))
    _send(graph, state, edge + 1, b, pair_message(a, slope, limit, quintic))


@inline
def _update_link(
    graph: Graph, state: State, link: int, rule: tuple[Any, Any], quintic: int | None
) -> None:
    """Update a pair that links a chain, with one rotation, and no look-up of its variables."""
    (slope, limit), edge, ahead = rule, 2 * link, link + CHAINS
    a = subtract_saturating(load(state.totals, link), load(state.to_variable, edge))
    total = _total(state, unsigned(ahead), graph.rotations[unsigned(edge + 1)])
    b = subtract_saturating(total, load(state.to_variable, edge + 1))
    to_a, to_b = pair_message(b, slope, limit, quintic), pair_message(a, slope, limit, quintic)
    store(state.to_variable, edge, to_a)
    store(state.totals, link, add_saturating(a, to_a))
    store(state.to_variable, edge + 1, to_b)
    store(state.totals, ahead, add_saturating(b, to_b))


@inline
def _source_field(strength: Any, costs: NDArray[np.int16] | None, check: int) -> Any:
    if costs is None:
        return strength
    return multiply_rounded(load(costs, check), strength) * splat(COST_RANGE)


@inline
def _update_wide(
    graph: Graph, state: State, edge: int, degree: int, prior: Any, cubic: int, quintic: int | None
) -> None:
    """Update a check of degree 3 or more, by prefix and suffix products of the biases."""
    before, scratch = prior, scratch_rows()
    for j in range(degree - 1):
        cavity = _cavity(graph, state, edge + j)
        bias = tanh(cavity, quintic)
        store(scratch, 3 * j, cavity)
        store(scratch, 3 * j + 1, bias)
        store(scratch, 3 * j + 2, before)
        before = multiply_rounded(before, bias)
    cavity = _cavity(graph, state, edge + degree - 1)
    _send(graph, state, edge + degree - 1, cavity, atanh(before, cubic, quintic))
    after = tanh(cavity, quintic)
    for j in range(degree - 2, -1, -1):
        others = multiply_rounded(load(scratch, 3 * j + 2), after)
        _send(graph, state, edge + j, load(scratch, 3 * j), atanh(others, cubic, quintic))
        after = multiply_rounded(after, load(scratch, 3 * j + 1))


@vector_kernel
def reinforce(state: State, stage: Stage) -> None:
    """Move each variable's external field further the way that the variable leans."""
    steered = stage.bias_gain + (stage.steering * (stage.target - _mean_squared_bias(state)) >> 15)
    bias_gain = splat(max(-32767, min(steered, 32767)))
    field_gain, decay = splat(stage.field_gain), splat(stage.decay)
    for variable in range(len(state.frames)):
        total, external = _total(state, unsigned(variable), 0), load(state.externals, variable)
        growth = add_saturating(
            multiply_rounded(total, field_gain), multiply_rounded(rough_tanh(total), bias_gain)
        )
        grown = add_saturating(external - multiply_rounded(external, decay), growth)
        grown = clamp(grown, splat(GREATEST_EXTERNAL_FIELD))
        store(state.externals, variable, grown)
        store(state.totals, variable, add_saturating(total, grown - external))


@vector_kernel
def decide(state: State, info: NDArray[np.uint32]) -> None:
    """Set each bit of `info` to the likelier value of its variable."""
    for variable in range(len(info)):
        info[variable] = less_mask(_total(state, unsigned(variable), 0), splat(0))


@inline
def _mean_squared_bias(state: State) -> int:
    """Estimate the mean squared bias from some evenly spaced variables."""
    sampled, squares = min(len(state.frames), _SAMPLED), 0
    for i in range(sampled):
        bias = rough_tanh(load(state.totals, i * len(state.frames) // sampled))
        squares += lane_sum(multiply_rounded(bias, bias))
    return squares // (WORD_BITS * sampled)


@inline
def _total(state: State, variable: int, rotation: int) -> Any:
    """Return a variable's total in this rotation, in which the caller must store it again."""
    turn = signed(rotation) - signed(state.frames[variable]) & WORD_BITS - 1
    state.frames[variable] = rotation
    return load_rotated(state.totals, variable, turn)


@inline
def _cavity(graph: Graph, state: State, edge: int) -> Any:
    prefetch(state.totals, state.upcoming[unsigned(edge)])
    total = _total(state, graph.variables[unsigned(edge)], graph.rotations[unsigned(edge)])
    return subtract_saturating(total, load(state.to_variable, edge))


@inline
def _send(graph: Graph, state: State, edge: int, cavity: Any, message: Any) -> None:
    store(state.to_variable, edge, message)
    store(state.totals, graph.variables[unsigned(edge)], add_saturating(cavity, message))
