"""RBP parameters for any code, from a smooth fit to tuned ones. Tuning starts from them too."""

from codes.options import Effort
from core.rbp.parameters import Parameters
from core.shannon import shannon_slope

# L over Shannon's slope; the first and the last gamma over the rate; iterations.
_AT_Q64_N12000 = {
    Effort.FAST: (1.02, 0.14, 0.24, 30),
    Effort.BALANCED: (1.10, 0.085, 0.14, 95),
    Effort.BEST: (1.24, 0.035, 0.085, 900),
}


def default_parameters(q: int, rate: float, n: int, effort: Effort) -> Parameters:
    """Return parameters for a code that was not tuned."""
    strength, first, last, iterations = _AT_Q64_N12000[effort]
    # Small fields and short blocks have less to gain from a slow search.
    haste = (64 / q) ** 0.2 * (12_000 / min(n, 12_000)) ** 0.15
    trials = min(round((12_000 / min(n, 12_000)) ** 0.7), 12) if effort is Effort.BEST else 1
    iterations = round(iterations / haste / trials**0.7)
    first, last = (min(gamma * rate * haste * trials**0.25, 0.5) for gamma in (first, last))
    strength = strength * shannon_slope(rate) * (64 / q) ** 0.06
    rest = 0.55 if effort is Effort.BEST else 0.75
    return ramp_parameters(strength, first, last, iterations, 0.15, rest, trials)


def ramp_parameters(
    strength: float,
    first: float,
    last: float,
    iterations: float,
    quench: float,
    rest: float,
    trials: float,
    longest_rest: float = Parameters.longest_rest,
    softening: float = Parameters.softening,
) -> Parameters:
    """Return parameters whose gamma rises from `first` to `last`, rounded as in the table."""
    gamma1 = min(((1 - last) / (1 - first)) ** (1 / round(iterations)), 1.0)
    return Parameters(
        L=round(strength, 2),
        gamma0=round(1 - first, 4),
        gamma1=round(gamma1, 7),
        max_iterations=round(iterations),
        max_trials=round(trials),
        quench=round(quench, 3),
        rest=round(rest, 2),
        min_trials=round(trials),
        longest_rest=round(longest_rest, 1),
        softening=round(softening, 3),
    )
