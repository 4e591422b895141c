"""Compression from start to end, as HTTP and the command line both call it."""

from dataclasses import replace
from typing import IO

from codes.choice.caveats import caveats_of, destroyed, refusing_loss
from codes.choice.findings import Findings
from codes.choice.lowest_rate import within_bound
from codes.choice.rule import Choice
from codes.options import DEFAULT_RATE, Options
from codes.registry import Registry
from codes.registry.families import definition_of, planner_for, refuse_foreign_options
from codes.running.attempts import Attempts
from codes.running.plan import Report
from core.errors import InvalidInputError
from core.jobs import Runner
from core.source import Source


def compress(
    source: Source, options: Options, registry: Registry, runner: Runner, file: IO[bytes]
) -> Report:
    """Write a container to `file`, which must be seekable: an attempt may be thrown away."""
    refuse_foreign_options(options)
    attempts = Attempts(source, options.seed, runner, file)
    if compress_otherwise := definition_of(options.family).compress:
        return compress_otherwise(options, registry, attempts)
    findings = Findings(source, options.allows_model)
    choice = Choice(options, planner_for(options, registry), findings)
    fragile = source.structure if options.is_auto else None
    if options.max_distortion is None:
        guarded = replace(attempts, runner=refusing_loss(runner, fragile)) if fragile else attempts
        report = choice.at_rate(options.rate or DEFAULT_RATE, guarded)
    elif options.rate is None:
        report = within_bound(choice, options.max_distortion, attempts)
    else:
        raise InvalidInputError("give either rate or max_distortion, not both")
    if fragile and report.tally.flips:
        raise InvalidInputError(destroyed(fragile))
    return replace(report, caveats=caveats_of(findings, report))
