"""The report of a binary answer, as `Nearcode-…` headers."""

import json
from dataclasses import asdict

from codes.running.plan import Report

CODES, DETAILS = "Nearcode-Warnings", "Nearcode-Warning-Details"


def report_headers(report: Report) -> dict[str, str]:
    headers = {
        f"Nearcode-{name.title().replace('_', '-')}": str(value)
        for name, value in report.figures().items()
    }
    if report.caveats:
        headers[CODES] = ", ".join(each.code for each in report.caveats)
        headers[DETAILS] = json.dumps([asdict(each) for each in report.caveats])
    return headers
