"""What a release wrote restores to what that release restored. Never write these files again."""

import hashlib
import json

import pyarrow.parquet as pq
import pytest

from tests.released.surface import RELEASED
from tests.service.commands import run


def each_file(pattern):
    paths = sorted(RELEASED.glob(f"*/files/{pattern}"))
    return pytest.mark.parametrize("path", paths, ids=lambda path: f"{path.parts[-3]}/{path.name}")


def recorded_hash(path):
    return json.loads(path.with_name("sha256.json").read_text())[path.name]


@each_file("*.ncz")
def test_a_container_restores_bit_for_bit(path, tmp_path):
    run("decompress", path, "-o", back := tmp_path / "back", "--codes-dir", path.with_name("codes"))
    assert hashlib.sha256(back.read_bytes()).hexdigest() == recorded_hash(path)


@each_file("*.parquet")
def test_a_parquet_file_restores_to_the_same_types_and_values(path, tmp_path):
    run("decompress", path, "-o", back := tmp_path / "back")
    table = pq.read_table(back)
    content = repr([[str(each) for each in table.schema.types], table.to_pydict()])
    assert hashlib.sha256(content.encode()).hexdigest() == recorded_hash(path)
