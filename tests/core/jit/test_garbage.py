import gc

from numba.core.compiler_lock import global_compiler_lock

from core.jit.garbage import short_collections


def is_visited(kept):
    gc.collect()
    return any(each is kept for each in gc.get_objects())


def test_only_what_outlives_a_collection_while_compiling_is_frozen():
    try:
        with short_collections():
            made = [[]]
            assert is_visited(made)
            with global_compiler_lock:
                assert not is_visited(made)
        with global_compiler_lock:
            assert is_visited([[]])
    finally:
        gc.unfreeze()
