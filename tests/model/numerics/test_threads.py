import subprocess
import sys

import pytest

from seamwright.model.numerics.threads import thread_map
from seamwright.model.progress import Cancelled, Progress, stop_if_cancelled


def test_results_and_errors_come_in_order():
    results = thread_map(divmod, [7, 9, 1, 4], [2, 4, 0, 2])
    assert [next(results), next(results)] == [(3, 1), (2, 1)]
    with pytest.raises(ZeroDivisionError):
        next(results)


def test_work_in_threads_is_cancelled_with_its_step():
    progress = Progress()
    with pytest.raises(Cancelled), progress.step("working"):
        progress.cancel()
        list(thread_map(lambda _: stop_if_cancelled(), range(4)))


def test_a_blas_that_is_loaded_during_the_limit_is_held_too_and_all_are_freed():
    program = """
import numpy, threadpoolctl
from seamwright.model.numerics.threads import one_blas_thread
def counts(): return {one["num_threads"] for one in threadpoolctl.threadpool_info() if one["user_api"] == "blas"}
before = counts()
with one_blas_thread():
    import cv2, scipy.linalg
    with one_blas_thread():
        assert counts() <= {1}, counts()
assert counts() >= before
"""
    subprocess.run([sys.executable, "-c", program], check=True)
