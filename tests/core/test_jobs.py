from concurrent.futures import Future

from core.jobs import in_order


def test_only_a_window_of_tasks_is_in_flight_and_closing_drops_them():
    futures = []

    def submit(task):
        futures.append(Future())
        if task < 2:
            futures[-1].set_result(task * 10)
        return futures[-1]

    results = in_order(submit, range(100), window=3)
    assert (next(results), next(results), len(futures)) == (0, 10, 4)
    results.close()
    assert [future.cancelled() for future in futures] == [False, False, True, True]
