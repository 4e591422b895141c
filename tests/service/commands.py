"""Runs the command inside this process, which is far quicker than starting one."""

import json

from typer.testing import CliRunner

from service.cli.main import app


def run(*arguments, env=None):
    """Its failures are raised."""
    result = CliRunner().invoke(app, list(map(str, arguments)), env=env, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def report_of(*arguments, env=None):
    return json.loads(run(*arguments, "--json", env=env).stdout)
