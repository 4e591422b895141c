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
from codes.rbp.named_code import with_key_of_code
from codes.regions.choice import keep_labels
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
    max_picture_bytes: int | None = None,
) -> Source:
    """Open a seekable file as these options read it, with the weights in another file."""
    as_vectors, is_lossless = options.family == Family.VECTOR, options.max_distortion == 0
    source = open_source(
        file, must_be_npy, options.read_as, as_vectors, is_lossless, max_picture_bytes
    )
    return source.weighted(read_weights(weights, source.length)) if weights else source


def compress(
    source: Source, options: Options, registry: Catalogue, runner: Runner, file: IO[bytes]
) -> Report:
    """Write a container to `file`, which must be seekable: an attempt may be thrown away."""
    options = with_key_of_code(options, registry)
    refuse_foreign_options(options)
    attempts = Attempts(source, options.seed, runner, file)
    if compress_otherwise := definition_of(options.family).compress:
        as_vectors = replace(attempts, source=replace(source, read_as="vectors"))
        return compress_otherwise(options, registry, as_vectors)
    if options.rate is not None and options.max_distortion is not None:
        raise InvalidInputError("give either rate or max_distortion, not both")
    are_labels = source.read_as == "labels"
    analysis = SourceAnalysis(source, options.allows_model or are_labels)
    choice = Choice(options, planner_for(options, registry), analysis)
    refuses_loss = options.is_auto or (source.is_unreadable_picture and options.names_no_code)
    fragile = source.structure if refuses_loss else None
    if are_labels:
        report = keep_labels(choice, attempts)
    elif options.max_distortion is None:
        guarded = replace(attempts, runner=refusing_loss(runner, fragile)) if fragile else attempts
        report = choice.at_rate(options.rate or DEFAULT_RATE, guarded)
    else:
        report = within_bound(choice, options.max_distortion, attempts)
    if fragile and report.tally.flips:
        raise InvalidInputError(destroyed(fragile))
    return replace(report, caveats=caveats_of(analysis, report))
