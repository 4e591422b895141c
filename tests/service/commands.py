"""Quicker ways to run the command than `support.nearcode`, most of whose time goes on imports."""

import json
import multiprocessing
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from subprocess import CompletedProcess

from typer.testing import CliRunner

from service.__main__ import app, main
from tests.local_server import clean_environment

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload([__name__, "service.cli.file_work", "service.cli.code_work"])


def run(*arguments, env=None):
    """Inside this process. Its failures are raised."""
    result = CliRunner().invoke(app, list(map(str, arguments)), env=env, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def report_of(*arguments, env=None):
    return json.loads(run(*arguments, "--json", env=env).stdout)


def forked(*arguments, input=b"", env=None):
    """In a process of its own, with pipes, which is forked from one that has done the imports."""
    (stdin, feed), (out, stdout), (errors, stderr) = (_FORKS.Pipe(duplex=False) for _ in range(3))
    argv, streams = ["nearcode", *map(str, arguments)], (stdin, stdout, stderr)
    environment = clean_environment(**(env or {}))
    process = _FORKS.Process(target=_become_the_command, args=(argv, environment, streams))
    process.start()
    for each in streams:
        each.close()
    with ThreadPoolExecutor() as threads:
        threads.submit(_write, feed, input)
        outputs = threads.map(_read, (out, errors))
        process.join(200)
        process.kill()
        process.join()
        return CompletedProcess(argv, process.exitcode, *outputs)


def _become_the_command(argv, environment, streams):
    for number, stream in enumerate(streams):
        os.dup2(stream.fileno(), number)
    sys.stdin, sys.stdout, sys.stderr = map(os.fdopen, range(3), "rww")
    sys.argv = argv
    os.environ.clear()
    os.environ.update(environment)
    main()


def _write(pipe, data):
    with pipe, suppress(BrokenPipeError), open(pipe.fileno(), "wb", closefd=False) as file:
        file.write(data)


def _read(pipe):
    with pipe, open(pipe.fileno(), "rb", closefd=False) as file:
        return file.read()
