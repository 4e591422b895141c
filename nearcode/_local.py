"""The way into `codes` and `core`, which load Numba and so are imported only at the first call."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from nearcode import _errors
from nearcode._errors import InvalidInputError, NearcodeError, NearcodeWarning
from nearcode._options import Progress

if TYPE_CHECKING:
    from core.errors import Caveat
    from core.jobs import Runner


@contextmanager
def in_process() -> Iterator[None]:
    """Make sure that `codes` and `core` are ours, and raise their errors as the public classes."""
    _check_not_hidden()
    from core.errors import NearcodeError as CoreError

    try:
        yield
    except CoreError as error:
        names = (kind.__name__ for kind in type(error).__mro__)
        public = next(getattr(_errors, name) for name in names if hasattr(_errors, name))
        raise public(str(error)) from None


@contextmanager
def running(workers: int | None, progress: Progress | None = None) -> Iterator["Runner"]:
    """Do as `in_process`, and give a runner with threads that end with the call."""
    if workers is not None and not (hasattr(workers, "__index__") and workers >= 1):
        raise InvalidInputError("workers must be a whole number from 1, or None for all cores")
    with in_process():
        from codes.running.pool import local_runner, with_progress

        with local_runner(workers) as runner:
            yield with_progress(runner, progress) if progress else runner


def warnings_of(caveats: Iterable["Caveat"]) -> tuple[NearcodeWarning, ...]:
    return tuple(NearcodeWarning(each.code, each.message) for each in caveats)


@cache
def _check_not_hidden() -> None:
    for name in ("core", "codes"):
        if name in sys.modules:
            found = getattr(sys.modules[name], "__file__", None) or repr(sys.modules[name])
        else:
            found = getattr(find_spec(name), "origin", None) or name
        if Path(found) != Path(__file__).parents[1] / name / "__init__.py":
            raise NearcodeError(
                f"{found} hides nearcode's own package `{name}`. Rename it, or work through"
                " nearcode.Client, which does not need that package"
            )
