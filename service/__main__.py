"""The entry point. It joins the commands of `cli` and the server of `api`, and reports failures.

A command imports what it works with only once its flags are checked, so that help and usage errors
need not wait for Numba or FastAPI.
"""

import signal
import sys
from typing import Annotated

import typer
from pydantic import ValidationError

from codes.validation import describe, without_none
from core.errors import InvalidInputError, NearcodeError
from service.cli import code_commands, file_commands, search_command
from service.cli.compile_command import compile_kernels
from service.cli.flags import with_flags_of
from service.setting_fields import SettingFields

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # Rich would take a third of the time that help takes.
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"nearcode {version('nearcode')}")
        raise typer.Exit


@app.callback()
def _nearcode(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Lossy compression of binary data, close to Shannon's bound.

    Restored data differs from the source in some bits. That suits embeddings, sign bits and
    fingerprints, and ruins formats such as ZIP or JPEG.
    """


@app.command()
@with_flags_of(SettingFields, env_prefix="NEARCODE_")
def serve(**fields: str | None) -> None:
    """Run the HTTP service."""
    from service.settings import Settings

    try:
        settings = Settings(**without_none(fields))
    except ValidationError as error:
        raise InvalidInputError(f"a setting is wrong: {describe(error.errors())}") from None
    from service.api.app import serve

    serve(settings)


for command in (
    file_commands.compress,
    file_commands.decompress,
    file_commands.inspect,
    search_command.search,
):
    app.command()(command)
app.command("compile")(compile_kernels)
app.add_typer(code_commands.app, name="codes")


def _exit_on_signal(number: int, _: object) -> None:
    """Leave by an exception, which lets a command remove its draft."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # A terminal that closes sends it twice.
    sys.exit(128 + number)


def main() -> None:
    signal.signal(signal.SIGTERM, _exit_on_signal)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
        signal.signal(signal.SIGHUP, _exit_on_signal)
    try:
        app()
    except NearcodeError as error:
        sys.exit(f"nearcode: {error}")
    except OSError as error:
        sys.exit(
            f"nearcode: {error.filename}: {error.strerror}"
            if error.filename
            else f"nearcode: {error.strerror or error}"
        )


if __name__ == "__main__":
    main()
