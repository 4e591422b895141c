"""Failures and warnings that a caller can do something about.

No message quotes the payload, except for the few characters that `read_as=digits` could not read.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Caveat:
    """A warning: there is an answer, but it is probably not what the caller wanted."""

    code: str
    message: str
    """The cause and the remedy."""


class NearcodeError(Exception):
    """The base of all errors. The message names the cause and, where there is one, the remedy."""


class InvalidInputError(NearcodeError):
    """A source, an option or a code file cannot be used."""


class UnknownCodeError(InvalidInputError):
    """No code has this id or key."""

    def __init__(self, message: str, nearest: list[dict[str, float]] | None = None) -> None:
        super().__init__(message)
        self.nearest = nearest


class DamagedDataError(NearcodeError):
    """Compressed data is truncated, altered or not nearcode's."""


class TooLargeError(NearcodeError):
    """The request is over a stated limit."""


class StoppedError(NearcodeError):
    """The work was cancelled: its deadline passed, or its caller went away."""
