"""Work on several cores. NumPy, OpenCV, zlib and hashlib let go of the interpreter's lock, so threads will do."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from contextvars import copy_context
from typing import Any, TypeVar

T = TypeVar("T")

_MAX_THREADS = 8  # each holds whole photos or frames in memory


def one_blas_thread() -> AbstractContextManager[object]:
    """Return a context in which BLAS uses one thread.

    Our matrices are too small to gain from more, whose spinning slows our threads. And one always adds in one order.
    """
    from threadpoolctl import threadpool_limits

    limits: AbstractContextManager[object] = threadpool_limits(1, "blas")
    return limits


def thread_map(work: Callable[..., T], *arguments: Iterable[Any], at_once: int = _MAX_THREADS) -> Iterator[T]:
    """Work as `map` does, in threads: results and errors come in order. `at_once` bounds the memory."""
    pool = ThreadPoolExecutor(max(min(os.cpu_count() or 1, _MAX_THREADS, at_once), 1))
    context = copy_context()  # it holds the caller's `Progress`, through which solvers are cancelled
    try:
        yield from pool.map(lambda *values: context.copy().run(work, *values), *arguments)
    finally:
        pool.shutdown(cancel_futures=True)
