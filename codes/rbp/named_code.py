"""The option `code` for bits: the id of an RBP code stands for its family, q, rate and n."""

from dataclasses import replace

from codes.catalogue.index import Catalogue
from codes.options import Family, Options, is_rbp_id
from codes.rate import format_rate
from core.errors import InvalidInputError


def with_key_of_code(options: Options, catalogue: Catalogue) -> Options:
    """Return the options with the key of the RBP code that they name, if they name one."""
    if options.code is None or options.family == Family.VECTOR:
        return options
    if not is_rbp_id(options.code):
        raise InvalidInputError(
            "code must be the id of an RBP code, or with family=vector that of a vector code"
        )
    options.refuse(["max_distortion"], "the code fixes the rate")
    entry = catalogue.entry(options.code)
    keyed = replace(options, family=Family.RBP, q=entry.q, rate=entry.rate, n=entry.n)
    for name in ("family", "q", "rate", "n"):
        if getattr(options, name) not in (None, getattr(keyed, name)):
            raise InvalidInputError(
                f"{name} disagrees with code, which has family=rbp, q={entry.q},"
                f" rate={format_rate(entry.rate)} and n={entry.n}; leave {name} out"
            )
    return keyed
