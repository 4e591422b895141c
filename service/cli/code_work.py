"""Lists codes, and writes new ones to a folder."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import IO, Any

import typer

from codes.operations import fit as fitting
from codes.operations.listing import CodeList, alist_of
from codes.operations.search import rows_in_container
from codes.option_fields import FitOptions
from codes.rbp.code_file import SUFFIX
from codes.rbp.construction import Construction
from codes.rbp.own_code import build_code_file
from codes.registry import Registry
from codes.running.pool import local_runner
from codes.validation import without_none
from codes.vector.entry import SUFFIX as VECTOR_SUFFIX
from core.container import read_frames
from core.container.summary import summarise
from core.errors import Caveat, InvalidInputError
from core.source.flat_array import FlatArray
from core.vector.row_code import RowCode
from service.cli.files import PIPE, open_output
from service.cli.folders import open_file_or_folder
from service.cli.progress import named_steps, progress_bar
from service.cli.remote import Remote
from service.cli.report import print_report
from service.cli.vector_files import dataset_of, is_parquet, open_matrix, read_query_sample


def list_codes(
    key: dict[str, Any], url: str | None, timeout: float, codes_dir: Path | None, as_json: bool
) -> None:
    if url:
        listing = Remote(url, timeout).codes(key)
    else:
        listing = CodeList(codes=[entry.describe() for entry in Registry(codes_dir).find(**key)])
    if as_json:
        typer.echo(listing.model_dump_json())
        return
    typer.echo(f"{'id':<36}{'rate':>8}{'n':>9}{'k':>8}{'bound':>9}{'expected':>10}")
    for code in listing.codes:
        expected = "-" if code.expected_distortion is None else f"{code.expected_distortion:.4f}"
        typer.echo(
            f"{code.id:<36}{code.rate:>8.3g}{code.n:>9}{code.k:>8}{code.shannon_distortion:>9.4f}{expected:>10}"
        )


def write_alist(
    code_id: str, path: Path, force: bool, url: str | None, timeout: float, codes_dir: Path | None
) -> None:
    remote = Remote(url, timeout) if url else None
    text = remote.alist(code_id) if remote else alist_of(Registry(codes_dir).entry(code_id))
    if path == PIPE:  # Unlike binary output, text may go to a terminal.
        typer.echo(text, nl=False)
    else:
        with open_output(path, force) as output:
            output.write(text.encode())


def build(
    q: int,
    rate: Fraction,
    n: int,
    b: int | None,
    construction: str,
    seed: int,
    folder: Path,
    as_json: bool,
) -> None:
    file = build_code_file(q, rate, n, b, seed, Construction(construction))
    report = {
        "id": file.id,
        "k": file.code.k,
        "b": file.b,
        "expected_distortion": file.expected_distortion,
        "path": _save(folder / f"{file.id}{SUFFIX}", file.to_bytes()),
    }
    print_report(report, as_json)


def fit(
    sample: Path,
    options: FitOptions,
    folder: Path,
    as_json: bool,
    column: str | None,
    queries: Path | None = None,
) -> None:
    folder.mkdir(parents=True, exist_ok=True)  # Better to fail now than after the fit.
    drawn = read_query_sample(queries, options.seed)
    asked = None if drawn is None else FlatArray.of_values(drawn)
    with open_matrix(sample, column) as matrix, local_runner(1) as run, named_steps() as progress:
        made = fitting.fit(matrix, options, run, progress, asked)
    path = _save_fitted(made.code, folder, sample)
    _print_fit(fitting.describe_fit(made), made.caveats, path, as_json)


def fit_remotely(
    sample: Path,
    options: FitOptions,
    folder: Path | None,
    as_json: bool,
    column: str | None,
    remote: Remote,
    queries: Path | None = None,
) -> None:
    with open_matrix(sample, column) as matrix, progress_bar() as bar:
        bar.add_task("Fitting", total=None)
        entry, caveats = remote.fit(matrix, options, read_query_sample(queries, options.seed))
    path = None
    if folder:
        code = remote.fitted_code(entry["id"])
        path = _save_fitted(code, folder, sample)
    _print_fit(entry, caveats, path, as_json)


def extract(source: Path, folder: Path, as_json: bool) -> None:
    """Save the fitted codes that a container, or a Parquet file or folder, carries."""
    with open_file_or_folder(source) as opened:
        codes: Iterable[RowCode]
        if isinstance(opened, Path) or is_parquet(opened):
            from service.cli.parquet.code_columns import CarriedCodes

            dataset = dataset_of(opened)
            codes, model = CarriedCodes(dataset), source / dataset.names[0]
        else:
            codes, model = _carried_by(opened), source
        paths = {each.id: _save_fitted(each, folder, model) for each in codes}
    if not paths:
        raise InvalidInputError(
            f"{source} carries no fitted code. `nearcode inspect` names the codes that it uses"
        )
    print_report({"codes": list(paths), "paths": list(paths.values())}, as_json)


def _carried_by(container: IO[bytes]) -> list[RowCode]:
    if not summarise(read_frames(container)).code_bytes:
        return []
    container.seek(0)
    return [rows_in_container(read_frames(container), Registry().code)[0]]


def _save_fitted(code: RowCode, folder: Path, sample: Path) -> str:
    return _save(folder / f"{code.id}{VECTOR_SUFFIX}", code.file, sample)


def _print_fit(
    entry: Mapping[str, Any], caveats: Sequence[Caveat], path: str | None, as_json: bool
) -> None:
    shown: tuple[str, ...] = (
        "id",
        "dimensions",
        "bytes",
        "expected_distortion",
        "rows",
        "distinct_rows",
    )
    shown += ("metric", "expected_recall", "recall_rows")
    report = {name: entry.get(name) for name in shown} | {"path": path}
    print_report(without_none(report), as_json, caveats=caveats)


def _save(path: Path, content: bytes, sample: Path | None = None) -> str:
    path.parent.mkdir(parents=True, exist_ok=True)
    with open_output(path, True, sample) as output:  # The name holds the hash: nothing is lost.
        output.write(content)
    return str(path)
