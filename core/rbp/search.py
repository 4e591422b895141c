"""The RBP search for one block after another: iterations, restarts and repair."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import inline, signed, unsigned, vector_kernel
from core.jit.vector_types import Lanes
from core.rbp.matrix import Graph
from core.rbp.messages import Messages, reset, set_priors, sweep
from core.rbp.repair import Walks, check_sum, flip_cost, is_solution, repair


class Schedule(NamedTuple):
    """`Parameters` as the kernel reads them."""

    gammas: NDArray[np.float64]
    """The reinforcement of each iteration of a trial."""
    rest: float
    min_trials: int
    max_trials: int
    longest_rest: float
    powers: NDArray[np.float64]


@vector_kernel
def search_blocks(
    q: Lanes,
    graph: Graph,
    state: Messages,
    walks: Walks,
    schedule: Schedule,
    sources: NDArray[np.uint8],
    words: NDArray[np.uint8],
    costs: NDArray[np.int16],
    seed: int,
    stop: NDArray[np.uint8],
) -> tuple[int, int, int, int, int]:
    """Fill each row of `words` with a codeword near that row of `sources`.

    `costs` is indexed by block, variable and bit; with one block's worth, all blocks share it.
    Returns the numbers of iterations, trials, repairs, check updates and repair steps.
    """
    iterations = trials = repairs = updates = repair_steps = 0
    for block in range(len(words)):
        block_costs = costs[block % len(costs)]
        if block < len(costs):
            set_priors(q, graph, state, block_costs)
        source = sources[block]
        for check in range(len(state.syndromes)):
            state.syndromes[check] = check_sum(graph, source, check)

        lowest_cost = 1 << 60
        for trial in range(schedule.max_trials):
            trials += 1
            _shuffle(state.order, seed + block, trial)
            trial_iterations, trial_updates = _iterate(q, graph, state, schedule, stop)
            iterations += trial_iterations
            updates += trial_updates
            if stop[0]:
                return iterations, trials, repairs, updates, repair_steps

            paths, steps = repair(graph, walks, state.syndromes, block_costs, state.flips)
            repairs += paths
            repair_steps += steps
            cost = 0
            for variable in range(len(source)):
                cost += flip_cost(block_costs, variable, signed(state.flips[variable]))
            if cost < lowest_cost:
                lowest_cost = cost
                for variable in range(len(source)):
                    words[block, variable] = source[variable] ^ state.flips[variable]
            if not paths and trial + 1 >= schedule.min_trials:
                break
    return iterations, trials, repairs, updates, repair_steps


@inline
def _iterate(
    q: Lanes,
    graph: Graph,
    state: Messages,
    schedule: Schedule,
    stop: NDArray[np.uint8],
) -> tuple[int, int]:
    """Run one trial, and return the numbers of iterations and of check updates."""
    reset(q, state)
    order = state.order
    iteration, updates, awake = 0, 0, len(order)
    while (
        iteration < len(schedule.gammas)
        and not stop[0]
        and not is_solution(graph, state.syndromes, state.flips)
    ):
        # Deciding takes an eighth of an update, and is of no use while many checks are uncertain.
        decide = (
            schedule.rest == 0
            or awake < 0.4 * len(order)
            or iteration + schedule.longest_rest + 1 >= len(schedule.gammas)
        )
        gamma, power = schedule.gammas[iteration], schedule.powers[iteration]
        awake = sweep(
            q, graph, state, order, gamma, schedule.rest, decide, schedule.longest_rest, power
        )
        iteration += 1
        updates += awake
    return iteration, updates


@inline
def _shuffle(order: NDArray[np.uint32], seed: int, trial: int) -> None:
    """Draw a random order of updates, by Fisher and Yates's shuffle."""
    stream = _mix(_mix(unsigned(seed)) + unsigned(trial))
    for i in range(len(order)):
        j = _mix(stream + unsigned(i)) % unsigned(i + 1)
        order[i] = order[j]
        order[j] = i


@inline
def _mix(x: int) -> int:
    """Hash x by the output function of SplitMix64."""
    x = (x + unsigned(1)) * unsigned(0x9E3779B97F4A7C15)
    x = (x ^ x >> unsigned(30)) * unsigned(0xBF58476D1CE4E5B9)
    x = (x ^ x >> unsigned(27)) * unsigned(0x94D049BB133111EB)
    return x ^ x >> unsigned(31)
