"""The flags of `nearcode codes`. `code_work` does the rest."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from codes.option_fields import FitOptions, KeyFields
from codes.options import Effort, Metric
from codes.rate import parse_rate
from service.cli.files import PIPE
from service.cli.flags import (
    DEFAULT_TIMEOUT,
    AsJson,
    CodesDir,
    Column,
    Force,
    Input,
    MetricFlag,
    QuerySample,
    Timeout,
    Url,
    with_flags_of,
)

app = typer.Typer(
    help="List the codes, measure which size suits your vectors, or make your own.",
    no_args_is_help=True,
)

Folder = Annotated[
    Path | None,
    typer.Option(
        "--codes-dir",
        "--output",
        "-o",
        envvar="NEARCODE_CODES_DIR",
        help="The folder to write to. Default: the current one.",
    ),
]
Sample = Annotated[
    Path,
    typer.Argument(
        metavar="SAMPLE",
        help="Rows in a .npy file, or a Parquet file or folder; 10,000 or more do best.",
        allow_dash=True,
    ),
]


@app.command("list")
@with_flags_of(KeyFields)
def list_codes(
    url: Url = None,
    timeout: Timeout = DEFAULT_TIMEOUT,
    codes_dir: CodesDir = None,
    as_json: AsJson = False,
    **fields: str | None,
) -> None:
    """List the codes that match every filter given."""
    key = KeyFields.check(fields).given()
    from service.cli import code_work

    code_work.list_codes(key, url, timeout, codes_dir, as_json)


@app.command()
def alist(
    code_id: Annotated[str, typer.Argument(metavar="ID", help="The id of an RBP code.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", allow_dash=True, help="A file, or - to print it.")
    ] = PIPE,
    force: Force = False,
    url: Url = None,
    timeout: Timeout = DEFAULT_TIMEOUT,
    codes_dir: CodesDir = None,
) -> None:
    """Write an RBP code's parity checks in the non-binary alist format."""
    from service.cli import code_work

    code_work.write_alist(code_id, output, force, url, timeout, codes_dir)


@app.command()
def build(
    q: Annotated[
        int, typer.Option("--q", help="The size of the field: a power of two from 2 to 256.")
    ] = 64,
    rate: Annotated[str, typer.Option(help="Such as 0.45 or 1/3.")] = "0.5",
    n: Annotated[int, typer.Option("--n", help="Bits in a block: a multiple of log2(q).")] = 12_000,
    b: Annotated[
        int | None,
        typer.Option("--b", help="Checks to remove. Default: a number that suits the key."),
    ] = None,
    construction: Annotated[
        Literal["peg", "random"], typer.Option(case_sensitive=False, help="How the graph is drawn.")
    ] = "peg",
    seed: Annotated[int, typer.Option(min=0, help="The seed of the construction.")] = 0,
    folder: Folder = None,
    as_json: AsJson = False,
) -> None:
    """Build an RBP code for any key. Keep its file: what it compresses opens only with it."""
    exact_rate = parse_rate(rate)
    from service.cli import code_work

    code_work.build(q, exact_rate, n, b, construction, seed, folder or Path(), as_json)


@app.command()
@with_flags_of(FitOptions)
def fit(
    sample: Sample,
    folder: Folder = None,
    as_json: AsJson = False,
    column: Column = None,
    url: Url = None,
    timeout: Timeout = DEFAULT_TIMEOUT,
    queries: QuerySample = None,
    **fields: str | None,
) -> None:
    """Fit a vector code to a sample. Keep its file: what it compresses opens only with it.

    For vectors that will be searched, give --metric.
    With --url the service fits and keeps the code, and a copy is saved only if a folder is named.
    """
    options = FitOptions.check(fields)
    from service.cli import code_work

    if url:
        from service.cli.remote import Remote

        remote = Remote(url, timeout)
        code_work.fit_remotely(sample, options, folder, as_json, column, remote, queries)
    else:
        code_work.fit(sample, options, folder or Path(), as_json, column, queries)


@app.command()
def extract(source: Input, folder: Folder = None, as_json: AsJson = False) -> None:
    """Save the fitted codes that a container, or a Parquet file or folder, carries."""
    from service.cli import code_work

    code_work.extract(source, folder or Path(), as_json)


@app.command()
def measure(
    sample: Sample,
    sizes: Annotated[
        list[int] | None,
        typer.Option(
            "--bytes", min=1, help="A size to try; may be repeated. Default: 0.5 to 8 bits a value."
        ),
    ] = None,
    metric: MetricFlag = Metric.COSINE,
    effort: Annotated[
        Effort, typer.Option(case_sensitive=False, help="Of the encoder.")
    ] = Effort.BALANCED,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the split and the fits.")] = 0,
    column: Column = None,
    plot: Annotated[
        Path | None, typer.Option(help="Also draw the table into this .png, .svg or .pdf.")
    ] = None,
    force: Force = False,
    as_json: AsJson = False,
    queries: QuerySample = None,
) -> None:
    """Show the error and the recall at each size, with no fit and with each, on rows held out."""
    from service.cli import measure_work

    measure_work.measure(
        sample, column, sizes or [], metric, effort, seed, plot, force, as_json, queries
    )
