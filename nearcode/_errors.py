"""The errors and the warning. They do not build on `core.errors`, as a client needs no `core`."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass


class NearcodeError(Exception):
    """The base of all errors. The message names the cause and, where there is one, the remedy."""


class InvalidInputError(NearcodeError, ValueError):
    """The data or an option cannot be used."""


class UnknownCodeError(InvalidInputError):
    """No code has this id, or these `q`, `rate` and `n`."""


class DamagedDataError(NearcodeError, ValueError):
    """A container or a code's file is truncated, altered or not nearcode's."""


class TooLargeError(NearcodeError, ValueError):
    """The request is over a limit of size or work."""


class ServiceError(NearcodeError):
    """The service cannot be reached, stays busy, refuses the caller or answers wrongly."""


@dataclass(unsafe_hash=True)
class NearcodeWarning(UserWarning):
    """There is a result, but it is probably not what was wanted."""

    code: str
    """A name that programs can test for, such as `unlike_the_sample`."""
    message: str
    """The cause and the remedy."""

    def __str__(self) -> str:
        return f"{self.message} [{self.code}]"


def warn(found: Iterable[NearcodeWarning]) -> None:
    """Issue warnings at the line that called the public function that calls this."""
    for each in found:
        warnings.warn(each, stacklevel=3)
