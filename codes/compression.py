"""Compression from start to end, as HTTP and the command line both call it."""

from dataclasses import replace
from typing import IO

from codes.choice.attempts import Attempts
from codes.choice.caveats import caveats_of, refusing_loss
from codes.choice.rule import Choice
from codes.families import definition_of, planner_for, refuse_foreign_options
from codes.options import Options
from codes.registry import Registry
from core.jobs import Runner
from core.plan import Report
from core.source import Source


def compress(
    source: Source, options: Options, registry: Registry, runner: Runner, file: IO[bytes]
) -> Report:
    """Write a container to `file`, which must be seekable: an attempt may be thrown away."""
    refuse_foreign_options(options)
    attempts = Attempts(source, options.seed, runner, file)
    if compress_otherwise := definition_of(options.family).compress:
        return compress_otherwise(options, registry, attempts)
    if options.is_auto and source.structure and options.max_distortion != 0:
        attempts = replace(attempts, runner=refusing_loss(runner, source.structure))
    choice = Choice(options, planner_for(options, registry), attempts)
    report = choice.answer()
    return replace(report, caveats=caveats_of(choice, report))
