import resource

from core.stack_room import with_stack_room

CALLS = 1000


def page_faults():
    return resource.getrusage(getattr(resource, "RUSAGE_THREAD", resource.RUSAGE_SELF)).ru_minflt


def faults_of_a_loop_at(depth):
    if depth:
        return faults_of_a_loop_at(depth - 1)
    before = page_faults()
    for _ in range(CALLS):
        page_faults()
    return page_faults() - before


def test_a_loop_maps_no_memory_for_its_calls_at_any_depth():
    assert max(with_stack_room(faults_of_a_loop_at, depth) for depth in range(400)) < CALLS / 10
