"""What a release compressed opens, bit for bit, in every later one. Never edit a golden file."""

import base64
import hashlib
import io
import json

import numpy as np
import pytest

from tests.golden.add import CASES, SHIPPED, content_of, fingerprint
from tests.pictures import pages_of
from tests.reference import decoder, forms
from tests.reference.bits import to_bytes
from tests.support import BINARY, GOLDEN, REGISTRY

VECTOR_FILE = (GOLDEN / "codes" / "vector.ncv").read_bytes()
HASHES = json.loads((GOLDEN / "sha256.json").read_text())


def sha256(data):
    return hashlib.sha256(data).hexdigest()


@pytest.mark.parametrize("name", sorted({*HASHES, *CASES}))
def test_golden_files_open_in_both_decoders(client, name):
    container = (GOLDEN / f"{name}.ncz").read_bytes()
    answer = json.loads((GOLDEN / f"{name}.json").read_text())
    file = client.post("/decompress", content=container, headers=BINARY).content
    assert sha256(content_of(name, file)) == HASHES[name]["file"]
    assert base64.b64decode(client.post("/decompress", json=answer).json()["data"]) == file

    def get(path):
        return VECTOR_FILE if path.startswith("file:") else client.get(path).text

    for bits in (decoder.decode_container(container, get), decoder.decode_answer(answer, get)):
        assert sha256(to_bytes(bits)) == HASHES[name]["bits"]

    kind, payload = container[5:6], container[10 : 10 + int.from_bytes(container[6:10])]
    if kind == b"P":
        assert forms.pages(payload, bits) == pages_of(file)
    elif kind == b"V":
        element, shape, values = forms.values(payload, bits)
        array = np.load(io.BytesIO(file))
        assert (array.dtype, array.shape) == (np.dtype(forms.ELEMENTS[element]), shape)
        assert array.ravel().tolist() == values


def test_no_shipped_code_has_changed_or_gone():
    assert {name: fingerprint(REGISTRY.entry(name)) for name in SHIPPED} == json.loads(
        (GOLDEN / "shipped-codes.json").read_text()
    )
