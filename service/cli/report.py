"""What the commands say about a container."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import IO, Any

import typer

from codes.options import RBP_STATED
from codes.validation import without_none
from core.container import VERSION, read_frames
from core.container.forms import Picture
from core.container.layout import ArrayLayout
from core.container.summary import summarise
from core.errors import Caveat

BESIDE_THE_CONTAINER = ("read_as", "ones_lost", *RBP_STATED)
"""The figures of an answer that its container does not always hold."""


def describe_container(file: IO[bytes]) -> dict[str, Any]:
    """Read all of `file`, and leave it at its start. The names are those of the JSON answer."""
    file.seek(0)
    summary, size = summarise(read_frames(file)), file.tell()
    file.seek(0)
    report = {
        "format": VERSION,
        "family": summary.notes.get("family"),
        "method": summary.method,
        "read_as": summary.read_as,
        "length": summary.length,
        "info_length": summary.info_length,
        "bytes": size,
        "code_bytes": summary.code_bytes or (0 if "code_share" in summary.notes else None),
        "rate": summary.rate,
        "distortion": summary.notes.get("distortion"),
        "weighted_distortion": summary.notes.get("weighted_distortion"),
        "ones_lost": summary.notes.get("ones_lost"),
        "code_share": summary.notes.get("code_share"),
        "expected_recall": summary.notes.get("expected_recall"),
        "shannon_distortion": summary.shannon_distortion,
        **(_describe_layout(summary.layout) if summary.layout else {}),
        "codes": list(summary.code_ids),
    }
    return without_none(report)


def _describe_layout(layout: ArrayLayout) -> dict[str, Any]:
    described: dict[str, Any] = {"array": {"dtype": layout.restored_dtype, "shape": layout.shape}}
    if isinstance(form := layout.form, Picture):
        first = form.pages[0]
        return described | {
            "picture": {"format": form.format, "mode": form.mode},
            "pages": form.page_count,
            "colours": [f"#{each.rgba.hex()}" for each in form.colours],
            "dpi": [first.x_dpi, first.y_dpi] if first.x_dpi else None,
        }
    if form and layout.dtype == "bool" and len(form.values) == 2:
        described["values"] = form.values.tolist()
    return described


def print_report(
    report: dict[str, Any], as_json: bool, to_stderr: bool = False, caveats: Sequence[Caveat] = ()
) -> None:
    if as_json:
        warnings = {"warnings": [asdict(each) for each in caveats]} if caveats else {}
        typer.echo(json.dumps(report | warnings), err=to_stderr)
    else:
        for name, value in report.items():
            typer.echo(f"{name.replace('_', ' '):<20}{readable(value)}", err=to_stderr)
    if not (as_json and to_stderr):  # There, the warnings are in the JSON, which must stay valid.
        about = f"{readable(report['source'])}: " if "source" in report else ""
        for each in caveats:
            message = f"{about}{readable(each.message)} [{readable(each.code)}]"
            typer.echo(f"nearcode: warning: {message}", err=True)


def readable(value: object) -> str:
    """Return a value of a report as one line of text."""
    if isinstance(value, dict | list):
        return " ".join(map(readable, value.values() if isinstance(value, dict) else value))
    # A file's text is untrusted, and could hold escape sequences.
    text = f"{value:.5g}" if isinstance(value, float) else str(value)
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
