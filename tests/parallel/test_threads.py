"""Dask's tasks on the threads of this process."""

import threading
import time

import dask
import numpy as np
import pytest

from geoidflow.parallel.chunks import CHUNK_SIZE_KEY, map_items, map_points


def test_no_more_tasks_run_at_once_than_there_are_workers():
    seats = threading.BoundedSemaphore(3)

    def sit(_shared, item):
        assert seats.acquire(blocking=False)
        time.sleep(0.002)
        seats.release()
        return item

    with dask.config.set(num_workers=3):
        assert map_items(sit, None, range(30)) == list(range(30))


def test_a_failure_leaves_no_task_running_or_waiting():
    begun, ended = [], []

    def fail_first(_shared, item):
        begun.append(item)
        if item == begun[0]:
            raise ZeroDivisionError
        time.sleep(0.05)
        ended.append(item)

    with dask.config.set(num_workers=2), pytest.raises(ZeroDivisionError):
        map_items(fail_first, None, range(50))
    assert len(ended) == len(begun) - 1 < 10


@pytest.mark.parametrize("count", [0, 1, 7, 100])
def test_each_point_gets_its_own_result_from_chunks_of_the_asked_size(count):
    def kernel(factor, block):
        assert 0 < len(block) <= 6
        return np.column_stack([factor * block[:, 0], block.sum(axis=1)])

    x, y = np.random.default_rng(0).random((2, count))
    with dask.config.set({"num_workers": 4, CHUNK_SIZE_KEY: 6}):
        found = map_points(kernel, 2.0, {"x": x, "y": y}, ["twice", "sum"])
    np.testing.assert_array_equal(found.to_dataarray(), [2 * x, x + y])
