"""The folder of codes, as several processes share it."""

import errno
import fcntl
import io
import os
import signal
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import pytest

from codes.catalogue import folder, store
from codes.catalogue.folder import UnreadableCodeError
from codes.catalogue.store import CannotWriteError, NameTakenError, Quota, add_file
from codes.rbp.code_file import CodeFile
from codes.rbp.construction import build_matrix
from codes.registry import Registry
from codes.vector.loading import load_code
from core.code import StopFlag
from core.errors import InvalidInputError, StoppedError, TooLargeError, UnknownCodeError
from core.stopping import stopped_by
from core.vector.code_file import sealed
from tests.support import GOLDEN, pack, random_bits, unpack_bits

FILE = (GOLDEN / "codes" / "vector.ncv").read_bytes()
ID = load_code(FILE).id
OTHER_ID = f"vector-d8-b4-{'0' * 16}"
ROOMY = Quota(99, 1 << 30)


def variant_of(file, number):
    """Another sound code: the file with other last bytes in its tables."""
    return sealed(file[:-34] + number.to_bytes(2))


def own_rbp_file(expected=0.01):
    return CodeFile(build_matrix(4, Fraction(1, 2), 240, 2, seed=7), Fraction(1, 2), 2, expected)


def names_in(path):
    return [each.name for each in path.iterdir()]


@pytest.mark.parametrize("name", [ID, "any-name"])
def test_a_file_that_comes_later_is_found(tmp_path, monkeypatch, name):
    monkeypatch.setattr(folder, "_LISTING_SECONDS", 99 if name == ID else 0)
    registry, before = Registry(tmp_path), tmp_path.stat()
    with pytest.raises(UnknownCodeError):
        registry.entry(ID)
    (tmp_path / f"{name}.ncv").write_bytes(FILE)
    os.utime(tmp_path, ns=(before.st_atime_ns, before.st_mtime_ns))  # As a cached mount may show.
    assert registry.code(ID).file == FILE
    assert [entry.id for entry in registry.find("vector")] == [ID]


def test_unknown_ids_cause_no_listing_and_no_reading(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "_LISTING_SECONDS", 99)
    (tmp_path / f"{OTHER_ID}.ncv").write_bytes(FILE[:-1])
    registry = Registry(tmp_path)
    for costly in ("iterdir", "open"):
        monkeypatch.setattr(Path, costly, None)
    for code_id in (OTHER_ID, ID, "../" + ID, "x" * 999, "\0"):
        with pytest.raises(InvalidInputError):
            registry.entry(code_id)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: path.write_bytes(FILE[:999]), "damaged or cut short"),
        (lambda path: path.with_suffix(".npz").write_bytes(b"PK"), "damaged"),
        (lambda path: path.write_bytes(FILE), "another code"),
        (os.mkfifo, "no file"),
        (Path.mkdir, "no file"),
    ],
)
def test_a_bad_file_is_named_and_harms_no_other(tmp_path, make, cause):
    running = Registry(tmp_path)
    (tmp_path / "good.ncv").write_bytes(FILE)
    make(tmp_path / f"{OTHER_ID}.ncv")
    for registry in (running, Registry(tmp_path)):
        with pytest.raises(InvalidInputError, match=f"{OTHER_ID}.*{cause}"):
            registry.entry(OTHER_ID)
        assert registry.code(ID).file == FILE


def test_a_file_that_was_being_copied_is_read_again(tmp_path, caplog):
    (path := tmp_path / f"{ID}.ncv").write_bytes(FILE[:99])
    registry = Registry(tmp_path)
    assert path.name in caplog.text
    with pytest.raises(NameTakenError, match="remove"):
        registry.add(ID, ".ncv", FILE, ROOMY)
    assert path.read_bytes() == FILE[:99]
    path.write_bytes(FILE)
    assert registry.code(ID).file == FILE


def test_a_later_code_for_bits_takes_its_key_as_after_a_restart(tmp_path):
    registry, key = Registry(tmp_path), (4, Fraction(1, 2), 240)
    file = own_rbp_file()
    (tmp_path / f"{file.id}.npz").write_bytes(file.to_bytes())
    assert registry.entry(file.id) is registry.rbp[key]


def test_adding_twice_is_harmless_even_when_the_folder_is_full(tmp_path):
    quota = Quota(1, len(FILE))
    assert [Registry(tmp_path).add(ID, ".ncv", FILE, quota) for _ in range(2)] == [True, False]
    (tmp_path / f"{ID}.ncv").rename(tmp_path / "renamed.ncv")
    assert not Registry(tmp_path).add(ID, ".ncv", FILE, quota)
    assert names_in(tmp_path) == ["renamed.ncv"]


@pytest.mark.parametrize(
    ("quota", "setting"), [(Quota(3, 999), "NEARCODE_MAX_CODES"), (Quota(9, 39), "CODES_BYTES")]
)
def test_writers_who_race_keep_to_the_quota(tmp_path, quota, setting):
    with ThreadPoolExecutor(8) as writers:
        tries = [
            writers.submit(add_file, tmp_path / f"{i}.ncv", bytes(10), [".ncv"], quota)
            for i in range(8)
        ]
    refusals = [each.exception() for each in tries if each.exception()]
    assert (len(names_in(tmp_path)), len(refusals)) == (3, 5)
    assert all(isinstance(each, TooLargeError) and setting in str(each) for each in refusals)


def test_a_writer_that_is_killed_leaves_no_code_and_no_lock(tmp_path):
    program = f"""
import os, pathlib
from {store.__name__} import Quota, add_file
os.fsync = lambda _: os.kill(os.getpid(), 9)
add_file(pathlib.Path({str(tmp_path)!r}, "{ID}.ncv"), b"half", [], Quota(9, 99))"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == -signal.SIGKILL
    (draft,) = tmp_path.iterdir()
    assert draft.suffix == ".part"
    os.utime(draft, (0, 0))
    assert Registry(tmp_path).add(ID, ".ncv", FILE, ROOMY)
    assert names_in(tmp_path) == [f"{ID}.ncv"]


def test_a_full_disk_is_named_and_leaves_nothing(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(CannotWriteError, match="No space"):
        add_file(tmp_path / "a.ncv", FILE, [], ROOMY)
    assert not names_in(tmp_path)


def test_the_wait_for_another_writer_ends_with_the_request(tmp_path):
    other, stop = os.open(tmp_path, os.O_RDONLY), StopFlag()
    fcntl.flock(other, fcntl.LOCK_EX)
    with ThreadPoolExecutor(1) as timer, stopped_by(stop), pytest.raises(StoppedError):
        timer.submit(stop.set)
        add_file(tmp_path / "a.ncv", FILE, [], ROOMY)
    os.close(other)


def test_a_writer_on_another_host_keeps_its_draft(tmp_path, monkeypatch):
    """On NFS, each host has a lock of its own."""
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)

    def write_another_meanwhile(_):
        monkeypatch.setattr(os, "fsync", lambda _: None)
        add_file(tmp_path / "b.ncv", b"b", [], ROOMY)

    monkeypatch.setattr(os, "fsync", write_another_meanwhile)
    add_file(tmp_path / "a.ncv", b"a", [], ROOMY)
    assert sorted(names_in(tmp_path)) == ["a.ncv", "b.ncv"]


@pytest.mark.parametrize("number", [errno.ESTALE, errno.EIO])
@pytest.mark.parametrize("name", ["{id}.ncv", "any.ncv", "{id}.npz"])
def test_a_passing_read_error_passes(tmp_path, monkeypatch, caplog, number, name):
    rbp = own_rbp_file()
    code_id, file = (ID, FILE) if name.endswith("ncv") else (rbp.id, rbp.to_bytes())
    (tmp_path / name.format(id=code_id)).write_bytes(file)

    def failing(path, *arguments, sound=io.open, **named):
        if Path(path).parent == tmp_path:
            raise OSError(number, os.strerror(number))
        return sound(path, *arguments, **named)

    with monkeypatch.context() as broken:
        broken.setattr(io, "open", failing)
        registry = Registry(tmp_path)
        for _ in range(3):
            with pytest.raises(UnreadableCodeError, match=os.strerror(number)):
                registry.entry(code_id)
    assert registry.code(code_id).id == code_id
    assert caplog.text.count(os.strerror(number)) == 1


@pytest.mark.parametrize("name", [ID, "any-name"])
def test_a_code_whose_file_was_overwritten_is_stored_again_or_refused(tmp_path, name):
    (path := tmp_path / f"{name}.ncv").write_bytes(FILE)
    registry = Registry(tmp_path)
    path.write_bytes(other := variant_of(FILE, 1))
    if name == ID:
        with pytest.raises(NameTakenError, match="another code"):
            registry.add(ID, ".ncv", FILE, ROOMY)
    else:
        assert registry.add(ID, ".ncv", FILE, ROOMY)
        assert Registry(tmp_path).code(ID).file == FILE
    assert path.read_bytes() == other


def test_a_code_whose_file_was_deleted_decodes_but_encodes_nothing(tmp_path, caplog):
    (path := tmp_path / f"{ID}.ncv").write_bytes(FILE)
    registry = Registry(tmp_path)
    path.unlink()
    for _ in range(2):
        with pytest.raises(UnknownCodeError, match="lost the file"):
            registry.entry(ID)
    assert caplog.text.count(ID) == 1
    assert not registry.find("vector")
    assert registry.add(ID, ".ncv", registry.code(ID).file, ROOMY)
    assert registry.entry(ID).code.file == path.read_bytes() == FILE


def test_a_key_leaves_a_code_for_bits_whose_file_was_deleted(tmp_path):
    file, bits = own_rbp_file(), random_bits(240)
    (path := tmp_path / f"{file.id}.npz").write_bytes(file.to_bytes())
    registry, key = Registry(tmp_path), {"q": 4, "rate": 0.5, "n": 240}
    before = pack(bits, registry, **key)[0]
    path.unlink()
    assert pack(bits, registry, **key)[0] == pack(bits, **key)[0] != before
    assert len(unpack_bits(before, registry)) == len(bits)


def test_the_registry_keeps_no_code_that_the_cache_has_dropped(tmp_path, monkeypatch):
    class UncachedCode:
        def __init__(self, file):
            self._code = load_code(file)

        def __getattr__(self, name):
            return getattr(self._code, name)

    kept = []

    def cache_of_one(file):
        kept[:] = [UncachedCode(file)]
        return kept[0]

    monkeypatch.setattr("codes.vector.entry.load_code", cache_of_one)
    (tmp_path / "a.ncv").write_bytes(FILE)
    registry = Registry(tmp_path)
    code = weakref.ref(registry.code(ID))
    kept.clear()
    assert code() is None
    assert registry.entry(ID).describe().id == ID and not kept
    assert registry.code(ID).file == FILE
