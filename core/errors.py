"""Failures that a caller can do something about. Their messages never quote the payload."""


class NearcodeError(Exception):
    """The message names the cause and, where there is one, the remedy."""


class InvalidInputError(NearcodeError):
    """A source, an option or a code file cannot be used."""


class DamagedDataError(NearcodeError):
    """Compressed data is truncated, altered or not nearcode's."""


class TooLargeError(NearcodeError):
    """The request is over a stated limit."""


class StoppedError(NearcodeError):
    """The work was called off."""
