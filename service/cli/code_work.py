"""Lists codes, and writes new ones to a folder."""

import io
from fractions import Fraction
from pathlib import Path
from typing import Any

import typer
from pydantic import ValidationError

from codes.rbp.code_file import SUFFIX
from codes.rbp.construction import Construction
from codes.rbp.own_code import build_code_file
from codes.registry import Registry
from codes.vector import fitting
from codes.vector.entry import SUFFIX as VECTOR_SUFFIX
from codes.vector.entry import entry_of
from codes.vector.matrix import Matrix
from core.source.flat_array import open_npy
from core.vector.code import load_code
from service.cli.files import open_input, open_output
from service.cli.progress import named_steps
from service.cli.remote import Remote
from service.cli.report import print_report
from service.code_listing import CodeList

_SAMPLE_VALUES = 1 << 25


def list_codes(
    key: dict[str, Any], url: str | None, timeout: float, codes_dir: Path | None, as_json: bool
) -> None:
    if url:
        remote, answer = Remote(url, timeout), io.BytesIO()
        remote.call("/codes", key, answer)
        try:
            listing = CodeList.model_validate_json(answer.getvalue())
        except ValidationError:
            raise remote.wrong_answer("a list of codes") from None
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


def fit(sample: Path, size: int, seed: int, folder: Path, as_json: bool) -> None:
    folder.mkdir(parents=True, exist_ok=True)  # Better to fail now than after the fit.
    with open_input(sample) as file:
        matrix = Matrix(open_npy(file))
        fitting.check_key(matrix.dimensions, size)
        rows = matrix.sample(_SAMPLE_VALUES, seed)
    with named_steps() as progress:
        code = load_code(fitting.fit(rows, size, seed, progress))
    report = {
        "id": code.id,
        "dimensions": code.dimensions,
        "bytes": size,
        "expected_distortion": entry_of(code).expected_distortion,
        "path": _save(folder / f"{code.id}{VECTOR_SUFFIX}", code.file, sample),
    }
    print_report(report, as_json)


def _save(path: Path, content: bytes, sample: Path | None = None) -> str:
    path.parent.mkdir(parents=True, exist_ok=True)
    with open_output(path, True, sample) as output:  # The name holds the hash: nothing is lost.
        output.write(content)
    return str(path)
