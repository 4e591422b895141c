"""Lossy compression of bits and embeddings, in this process or through a service.

>>> import nearcode, numpy as np
>>> mask = np.tri(100, dtype=bool)
>>> result = nearcode.compress(mask, family="auto")
>>> result.distortion, bool((nearcode.decompress(result.data) == mask).all())
(0.0, True)

The interface is the names in `__all__`, and `nearcode.zarr`. docs/python.md is its reference.
"""

from nearcode._client import Client
from nearcode._containers import alist, compress, decompress, search
from nearcode._errors import (
    DamagedDataError,
    InvalidInputError,
    NearcodeError,
    NearcodeWarning,
    ServiceError,
    TooLargeError,
    UnknownCodeError,
)
from nearcode._remote_code import RemoteCode
from nearcode._results import Compressed, Ranking
from nearcode._vector_code import VectorCode

__all__ = [
    "Client",
    "Compressed",
    "DamagedDataError",
    "InvalidInputError",
    "NearcodeError",
    "NearcodeWarning",
    "Ranking",
    "RemoteCode",
    "ServiceError",
    "TooLargeError",
    "UnknownCodeError",
    "VectorCode",
    "alist",
    "compress",
    "decompress",
    "search",
]

# Tracebacks and pickles then give the public names, which outlast any private module.
for _name in __all__:
    globals()[_name].__module__ = __name__
