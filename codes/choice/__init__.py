"""Chooses the code for a source of bits, by trial encoding: mode decision, as in a video encoder.

The rule is our own. Candidates really encode, and their measured size or loss decides. Estimates
and rate-distortion bounds only prune those that cannot win, as in branch and bound.

    rule         at one rate: the smallest of the exact_candidates, or else least_loss
    least_loss   the best of the lossy_candidates, with `unweighted` and `vanishing` as safeguards
    lowest_rate  searches the rates with that rule, for `max_distortion`
    analysis     estimates the source's statistics; `selection` adds the best result so far
    caveats      words the warnings about the result
"""
