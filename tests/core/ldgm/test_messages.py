"""The kernels against plain NumPy, which treats every bit of every edge on its own."""

from fractions import Fraction

import numpy as np
import pytest

from core.ldgm import messages
from core.ldgm.arrangement import Arrangement, in_natural_order
from core.ldgm.code import LdgmCode
from core.ldgm.graph import draw_graph
from core.ldgm.messages import COST_RANGE, GREATEST_EXTERNAL_FIELD, Stage
from core.ldgm.rules import BIAS_UNIT, FIELD_UNIT
from core.simd.rotation import ORDER

CODE = LdgmCode("test", Fraction(1, 2), 3200, (2, 3, 6, 9, 14), (60, 15, 10, 10, 5))
STAGE = Stage(2200, 750, 30_000, 14_000, 900, -200, 1500, 16_000, 400)
LANES = np.arange(32)


def times(a, b):
    return (a * b + (1 << 14)) >> 15


def saturated(values):
    return np.clip(values, -32768, 32767)


def bias(field):
    half = 8 * np.clip(field, -4095, 4095)
    return half + times(half, 32767 - abs(half))


def check_messages(cavities, field, signs, cubic=STAGE.cubic):
    if len(cavities) == 2:
        slope = signs * times(bias(field), STAGE.pair_slope)
        limit = times(saturated(2 * field), STAGE.pair_limit)
        return np.clip(times(cavities[::-1], slope), -limit, limit)
    biases, sent = bias(cavities), []
    for j in range(len(cavities)):
        product, after = signs * bias(field), biases[-1]
        for earlier in biases[:j]:
            product = times(product, earlier)
        for later in biases[-2:j:-1]:
            after = times(after, later)
        product = times(product, after) if j < len(cavities) - 1 else product
        sent.append(times(product, FIELD_UNIT + times(times(product, product), cubic)))
    return np.array(sent)


def reference_stage(graph, source, fields, sent, totals, pushes, cubic):
    ends = np.cumsum(np.repeat(graph.degrees, graph.counts))
    for check, edges in enumerate(np.split(np.arange(ends[-1]), ends[:-1])):
        bits = graph.variables[edges, None], (LANES + graph.rotations[edges, None]) % 32
        cavities = saturated(totals[bits] - sent[edges])
        signs = 1 - 2 * (source[check] >> LANES & 1)
        sent[edges] = check_messages(cavities, fields[check], signs, cubic)
        totals[bits] = saturated(cavities + sent[edges])
    certainty = times(bias(totals), bias(totals)).sum() // totals.size
    gain = STAGE.bias_gain + (STAGE.steering * (STAGE.target - certainty) >> 15)
    growth = (
        times(totals, STAGE.field_gain) + times(bias(totals), gain) - times(pushes, STAGE.decay)
    )
    grown = np.clip(pushes + growth, -GREATEST_EXTERNAL_FIELD, GREATEST_EXTERNAL_FIELD)
    totals[:], pushes[:] = saturated(totals + grown - pushes), grown


@pytest.mark.parametrize("is_weighted", [False, True])
def test_messages_are_those_of_the_reference(is_weighted):
    rng, graph = np.random.default_rng(0), CODE.graph(3200)
    source = rng.integers(0, 2**32, 100, np.uint32)
    costs = rng.integers(0, BIAS_UNIT, (100, 32), np.int16) if is_weighted else None
    fields = np.full((100, 32), STAGE.strength)
    if is_weighted:
        fields = COST_RANGE * times(costs.astype(int), fields)
    pushes = rng.integers(-3000, 3000, (50, 32))
    arranged, totals = Arrangement.of(graph, 50), pushes.copy()
    state = messages.start(arranged.graph, pushes[:, ORDER], len(arranged.turns))
    given = arranged.words(source), arranged.costs(costs) if is_weighted else None
    sent = np.zeros(state.to_variable.shape, int)
    turns = (arranged.graph.rotations.astype(int) - graph.rotations)[:, None]
    assert state.links == 40 and turns.any()
    for cubic in [0, STAGE.cubic] * 15:
        stage = STAGE._replace(cubic=cubic)
        messages.sweep(arranged.graph, state, *given, stage, graph.counts, None)
        messages.reinforce(state, STAGE)
        reference_stage(graph, source, fields, sent, totals, pushes, cubic)
        assert (state.to_variable == np.take_along_axis(sent, (ORDER + turns) % 32, 1)).all()
        assert (state.totals == totals[:, ORDER]).all()
    messages.decide(state, info := np.empty(50, np.uint32))
    assert (in_natural_order(info)[:, None] >> LANES & 1 == (totals < 0)).all()


@pytest.mark.parametrize("visits", [3, 9, 23, 47, 131])
def test_links_are_updated_like_any_pair_wherever_a_sweep_starts(visits):
    rng, arranged = np.random.default_rng(0), Arrangement.of(CODE.graph(3200), 50)
    source, pushes = rng.integers(0, 2**32, 100, np.uint32), rng.integers(-3000, 3000, (50, 32))
    states = [messages.start(arranged.graph, pushes, links) for links in (0, len(arranged.turns))]
    for state in states * 9:
        messages.sweep(arranged.graph, state, source, None, STAGE, np.full(5, visits), None)
    assert (states[0].to_variable == states[1].to_variable).all()


@pytest.mark.parametrize("degree", [2, 3, 6])
def test_the_rough_rule_is_near_to_belief_propagation(degree):
    cavities = np.random.default_rng(0).normal(0, 2.5, (degree, 5000))
    exact = np.arctanh(np.tanh(STAGE.strength / FIELD_UNIT) * np.tanh(cavities[1:]).prod(axis=0))
    rough = check_messages(np.rint(cavities * FIELD_UNIT).astype(int), STAGE.strength, 1)[0]
    assert np.abs(rough / FIELD_UNIT - exact).max() < 0.2


@pytest.mark.parametrize("degree", [2, 3, 6, 14])
def test_the_precise_rule_is_nearer_still(degree):
    """A single check, whose variables have every kind of field, up to the saturated."""
    graph, rng = draw_graph((degree,), (1,), 1, degree), np.random.default_rng(0)
    graph = graph._replace(
        variables=np.arange(degree, dtype="u2"), rotations=np.zeros(degree, "u1")
    )
    stage = STAGE._replace(strength=2140, cubic=490, pair_slope=25_900, pair_limit=16_384)
    for scale in [1, 2, 5, 12] * 10:
        fields = saturated(np.rint(rng.normal(0, scale * FIELD_UNIT, (degree, 32))))
        state = messages.start(graph, fields)
        messages.sweep(graph, state, np.zeros(1, np.uint32), None, stage, graph.counts, 1065)
        exact = np.arctanh(np.tanh(2140 / FIELD_UNIT) * np.tanh(fields[1:] / FIELD_UNIT).prod(0))
        assert np.abs(state.to_variable[0] / FIELD_UNIT - exact).max() < 0.05
