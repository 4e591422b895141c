"""What /docs offers to try. A test runs each example in a browser, and checks what it claims."""

import base64
import io
import math
from typing import Any, NamedTuple

import numpy as np


class Example(NamedTuple):
    description: str
    value: dict[str, Any]


def _sample(count: int, dimensions: int, start: int = 1) -> list[list[float]]:
    """Return rows that look random, and are the same everywhere."""
    return [
        [round(math.sin(row**2 + row * axis * (axis + 1)), 2) for axis in range(dimensions)]
        for row in range(start, start + count)
    ]


def _as_lines(rows: list[list[float]]) -> list[str]:
    """Spell rows as pgvector's text, so that each takes one line of the page."""
    return list(map(str, rows))


def _npy_as_base64(rows: list[list[float]]) -> str:
    np.save(file := io.BytesIO(), np.array(rows, np.float16))
    return base64.b64encode(file.getvalue()).decode()


RBP_CODE = "rbp-q64-r0.5-n480-983d89b8"
COMPRESS_REQUEST = {
    "data": "wVhr1kgD+UJkcfsbY+ppTB6x72kfGXHQ/W+Gc53NhxfV5LpVJTCgmWksLdBT8YK6Efsr/uRIGjCfnlbh"
}
COMPRESS_ANSWER = {
    "format": 1,
    "info_bits": "gBfDJxfXQG4hfwLfDgksJB0Yu6GsvrmoCrDfjlZh",
    "info_length": 240,
    "length": 480,
    "segments": [{"code": RBP_CODE, "length": 480, "info_length": 240}],
    "checksum": "c3154244c84d27f78a31827aaa3c6091aa29911f",
    "family": "rbp",
    "method": "rbp",
    "read_as": "bytes",
    "rate": 0.5,
    "distortion": 0.1208,
    "shannon_distortion": 0.11,
    "L": 2.13,
    "gamma0": 0.9049,
    "gamma1": 0.9983181,
    "iterations": 44,
    "trials": 1,
    "repairs": 0,
}
_DIAMOND = [
    "".join(str(int(abs(row - 7.5) + abs(column - 15.5) / 2 < 7)) for column in range(32))
    for row in range(16)
]
_DISC_PNG = (
    "iVBORw0KGgoAAAANSUhEUgAAAEAAAABAAQAAAACCEkxzAAAAh0lEQVR42rXRMQ6CQBSE4W8fJFJYUFpyE/HmewSPwBEo"
    "iSGsxSaKCaVMM5N/XvWGE3TfqqdSMriUMhPcuBIMBMFIoiEj5ZBgFAIGoYVe6KCrBYQe2j0Zqu3IJ4yQDqvzQoZyWE2w"
    "7ckM654ssAgrzMIGk1AgazDyEGQKwaTefT//4vm7zl/0BqB9IWpKD0OcAAAAAElFTkSuQmCC"
)
COMPRESS = {
    "Random bits": Example(
        "480 fair coins as base64. With no options, RBP halves them, and about 12% flip. Try a"
        " rate or a family in the boxes above.",
        COMPRESS_REQUEST,
    ),
    "The paper's parameters": Example(
        "The same bits, with a code picked by its id and the paper's constant gamma.",
        COMPRESS_REQUEST | {"code": RBP_CODE, "rbp": {"L": 1.9, "gamma0": 0.92, "gamma1": 1}},
    ),
    "Whatever does best": Example(
        "The same bits and rate, with the family that flips the fewest.",
        COMPRESS_REQUEST | {"family": "auto", "effort": "best"},
    ),
    "Sparse bits, kept exactly": Example(
        "With few ones, nothing need be lost: the family is `exact`.",
        {"bits": ("0" * 36 + "1" + "0" * 22 + "1") * 5},
    ),
    "Rows of digits": Example(
        "A diamond in 16 lines of 32 digits. It is kept exactly, in under half of its bits.",
        {"bits": "\n".join(_DIAMOND), "read_as": "digits", "family": "auto"},
    ),
    "A picture": Example(
        "A PNG of a disc, as base64. Its 64 x 64 pixels are kept exactly.",
        {"read_as": "picture", "family": "auto", "data": _DISC_PNG},
    ),
    "Embeddings": Example(
        "A `.npy` of two vectors of 192 dimensions, as base64. Each becomes 96 bytes, with under 1%"
        " squared error.",
        {"family": "vector", "bytes": 96, "data": _npy_as_base64(_sample(2, 192))},
    ),
}
DECOMPRESS = {
    "An answer": Example("What /compress answers for its first example.", COMPRESS_ANSWER)
}

VECTOR_CODE = "vector-d8-b4-e2984731959d8eb8"
"""A fitted toy, for the routes that need a file."""
CODE_WITHOUT_FIT = "vector-d8-b6"
VECTORS = [
    [0.5, -0.1, 0.3, 0.0, -0.6, 0.2, 0.4, -0.3],
    [-0.4, 0.6, 0.0, 0.2, 0.3, -0.5, 0.1, 0.3],
    [0.4, 0.0, 0.4, 0.1, -0.4, 0.3, 0.2, -0.5],
    [0.0, 0.3, -0.6, 0.5, 0.1, 0.2, 0.4, 0.1],
]
ROWS = ["fjptuXHN", "fiEWpzxm", "fjFAdn6C", "feolhFqB"]
"""`VECTORS` under `CODE_WITHOUT_FIT`."""
ENCODE_REQUEST = {"vectors": VECTORS[:1]}
DECODE_REQUEST = {"rows": ROWS[:1]}
ENCODE = {"One vector": Example("Eight numbers become six bytes, as base64.", ENCODE_REQUEST)}
DECODE = {"One row": Example("This gives back nearly the vector of encode.", DECODE_REQUEST)}
SEARCH = {
    "The best two of four rows": Example(
        "The query is the vector of row 0, and row 2 is the next most like it.",
        {"k": 2, "rows": ROWS, "queries": VECTORS[:1]},
    ),
    "By distance": Example(
        "With `l2` the scores are distances, so the least comes first.",
        {"metric": "l2", "rows": ROWS, "queries": VECTORS[:1]},
    ),
    "A shortlist for each query": Example(
        "Each query ranks its own two rows. The first finds itself at 0, and the second at 1.",
        {"per_query": True, "rows": [ROWS[:2], ROWS[2:]], "queries": [VECTORS[0], VECTORS[3]]},
    ),
}

_SAMPLE = {"vectors": _as_lines(_sample(200, 8))}
FIT = {
    "A toy sample": Example(
        "Fits a code of 4 bytes a row for the least squared error.", {"bytes": 4, **_SAMPLE}
    ),
    "For ranking, with queries": Example(
        "Fits for ranking by dot product against such queries, and measures `expected_recall`.",
        {"bytes": 4, "metric": "dot", "queries": _as_lines(_sample(60, 8, start=201)), **_SAMPLE},
    ),
    "For a recall": Example(
        "Finds the fewest bytes at which recall@10 reaches 0.8. It warns that a toy sample is too"
        " small to be sure.",
        {"min_recall": 0.8, **_SAMPLE},
    ),
}
