"""A report beside a binary answer, as the service sends it and as `--url` reads its warnings."""

import json
from collections.abc import Mapping
from dataclasses import asdict

from codes.running.plan import Report
from core.errors import Caveat

CODES, DETAILS = "Nearcode-Warnings", "Nearcode-Warning-Details"


def report_headers(report: Report) -> dict[str, str]:
    values = report.notes() | {"rate": report.tally.info_length / (report.tally.length or 1)}
    headers = {
        f"Nearcode-{name.title().replace('_', '-')}": str(value) for name, value in values.items()
    }
    if report.caveats:
        headers[CODES] = ", ".join(each.code for each in report.caveats)
        headers[DETAILS] = json.dumps([asdict(each) for each in report.caveats])
    return headers


def caveats_in(headers: Mapping[str, str]) -> list[Caveat]:
    """If a proxy has dropped or cut the details, the codes still tell."""
    try:
        return [
            Caveat(str(each["code"]), str(each["message"])) for each in json.loads(headers[DETAILS])
        ]
    except (KeyError, ValueError, TypeError):
        codes = filter(None, map(str.strip, headers.get(CODES, "").split(",")))
        return [Caveat(code, "the service's manual explains this code") for code in codes]
