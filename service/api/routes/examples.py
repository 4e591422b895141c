"""What /docs offers to try. A shipped code never changes, so each of these always runs."""

RBP_CODE = "rbp-q64-r0.5-n480-983d89b8"
COMPRESS_REQUEST = {
    "data": "wVhr1kgD+UJkcfsbY+ppTB6x72kfGXHQ/W+Gc53NhxfV5LpVJTCgmWksLdBT8YK6Efsr/uRIGjCfnlbh",
    "rate": 0.5,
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
    "iterations": 44,
    "trials": 1,
    "repairs": 0,
}
COMPRESS_REQUESTS = {
    "The paper's method": COMPRESS_REQUEST,
    "Whatever does best": COMPRESS_REQUEST | {"family": "auto", "effort": "best"},
    "Sparse bits, kept exactly": {"bits": ("0" * 36 + "1" + "0" * 22 + "1") * 5},
    "Rows of digits": {"bits": "0110 1011\n1100 0101", "read_as": "digits"},
}

VECTOR_CODE = "vector-d8-b4-e2984731959d8eb8"
"""A fitted toy, for the routes that need a file."""
CODE_WITHOUT_FIT = "vector-d8-b6"
ENCODE_REQUEST = {"vectors": [[0.5, -0.1, 0.3, 0.0, -0.6, 0.2, 0.4, -0.3]]}
DECODE_REQUEST = {"rows": ["fjptuXHN"]}
