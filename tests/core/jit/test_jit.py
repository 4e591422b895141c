"""The shortcuts in compiling must not change what a kernel means, or reach other users of Numba."""

import multiprocessing
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock

from core.jit.decorators import hot_kernel, inline, kernel, unsigned


def rearrange(table, out):
    rows, columns = table.shape
    for row in range(-rows, rows):
        out[row, np.int8(-1)] += table[np.int16(row), unsigned(0)] + table[-1, -columns]
    out[0][1] = table[1, 2]


@pytest.mark.parametrize("order", ["C", "F"])
def test_indexing_means_what_it_does_in_numpy(order):
    table = np.asarray(np.arange(12, dtype=np.int16).reshape(3, 4) ** 2, order=order)
    expected, out = np.zeros((2, 3, 5), np.float32)
    rearrange(table, expected)
    hot_kernel(rearrange)(table, out)
    assert expected.any() and np.array_equal(out, expected)


@inline
def scaled(value, factor):
    return value * factor


@kernel
def multiples(value):
    if value < 0:
        raise ValueError("negative")
    result = np.zeros(2, np.int64)
    result[0], result[1] = scaled(value, 2), scaled(value, 3)
    return result


@kernel
def sum_of_multiples(value):
    return multiples(value).sum()


def test_a_kernel_can_be_called_by_python_and_by_kernels():
    assert (sum_of_multiples(5), multiples(5).tolist()) == (25, [10, 15])
    assert len(scaled.signatures) <= 1  # None when both came from the cache.
    with pytest.raises(ValueError, match="negative"):
        sum_of_multiples(-1)


def test_other_numba_functions_still_compile():
    multiples(1)
    assert numba.njit(lambda size: np.zeros(size, np.int64))(3).tolist() == [0, 0, 0]


def test_a_fork_while_another_thread_compiles_leaves_the_child_able_to():
    is_compiling = threading.Event()

    def compile_slowly():
        with global_compiler_lock:
            is_compiling.set()
            time.sleep(0.2)

    threading.Thread(target=compile_slowly).start()
    is_compiling.wait(10)
    fresh = kernel(multiples.py_func)
    child = multiprocessing.get_context("fork").Process(target=fresh, args=[1], daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_many_threads_can_make_the_first_call_at_once():
    fresh = kernel(multiples.py_func)
    with ThreadPoolExecutor(8) as threads:
        assert [each[1] for each in threads.map(fresh, range(8))] == list(range(0, 24, 3))
    assert len(fresh.signatures) == 1
