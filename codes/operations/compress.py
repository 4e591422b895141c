"""Compression from start to end: open the source, choose codes, encode, measure and report."""

from dataclasses import replace
from typing import IO

from codes.catalogue.index import Catalogue
from codes.choice.analysis import SourceAnalysis
from codes.choice.caveats import caveats_of, destroyed, refusing_loss
from codes.choice.lowest_rate import within_bound
from codes.choice.rule import Choice
from codes.option_fields import FlatOptions
from codes.options import DEFAULT_RATE, Family, Options
from codes.registry.families import definition_of, planner_for, refuse_foreign_options
from codes.running.attempts import Attempts
from codes.running.plan import Report
from core.errors import InvalidInputError
from core.jobs import Runner
from core.source import Source, open_source
from core.source.weights_file import read_weights


def source_in(
    file: IO[bytes],
    options: FlatOptions,
    weights: IO[bytes] | None = None,
    must_be_npy: bool = False,
) -> Source:
    """Open a seekable file as these options read it, with the weights in another file."""
    source = open_source(file, must_be_npy, options.read_as, options.family == Family.VECTOR)
    return source.weighted(read_weights(weights, source.length)) if weights else source


def compress(
    source: Source, options: Options, registry: Catalogue, runner: Runner, file: IO[bytes]
) -> Report:
    """Write a container to `file`, which must be seekable: an attempt may be thrown away."""
    refuse_foreign_options(options)
    attempts = Attempts(source, options.seed, runner, file)
    if compress_otherwise := definition_of(options.family).compress:
        return compress_otherwise(options, registry, attempts)
    analysis = SourceAnalysis(source, options.allows_model)
    choice = Choice(options, planner_for(options, registry), analysis)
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
    return replace(report, caveats=caveats_of(analysis, report))
