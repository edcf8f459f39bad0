"""Work on several cores. NumPy, OpenCV, zlib and hashlib let go of the interpreter's lock, so threads will do."""

import os
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from functools import cache
from threading import Lock
from typing import Any, TypeVar

T = TypeVar("T")

_MAX_THREADS = 8  # each holds whole photos or frames in memory
_BRING_A_BLAS = ("numpy", "cv2", "scipy.linalg._fblas")  # modules, each with its own copy


class _BlasLimit:
    """The limit is the whole process's, so it lasts until the last thread that asked for it is done."""

    lock, holders, limits, loaded = Lock(), 0, ExitStack(), frozenset[str]()


@cache
def _blas_libraries(loaded: frozenset[str]) -> Any:
    """Return the BLAS libraries. `loaded` is the cache key: a search is slow, and can deadlock beside an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Provide a context in which BLAS uses one thread.

    Our matrices are too small to gain from more, whose spinning slows our threads. And one always adds in one order.
    """
    with _BlasLimit.lock:
        loaded = frozenset(name for name in _BRING_A_BLAS if name in sys.modules)
        if loaded and (not _BlasLimit.holders or loaded != _BlasLimit.loaded):
            _BlasLimit.limits.enter_context(_blas_libraries(loaded).limit(limits=1))
        _BlasLimit.loaded = loaded
        _BlasLimit.holders += 1
    try:
        yield
    finally:
        with _BlasLimit.lock:
            _BlasLimit.holders -= 1
            if not _BlasLimit.holders:
                _BlasLimit.limits.close()


def thread_map(
    work: Callable[..., T], *arguments: Iterable[Any], at_once: int = _MAX_THREADS
) -> Generator[T, None, None]:
    """Work as `map` does, in threads: results and errors come in order. `at_once` bounds the memory.

    BLAS is held to one thread meanwhile. On Windows, OpenBLAS can crash when two threads both start its workers.
    """
    pool = ThreadPoolExecutor(max(min(os.cpu_count() or 1, _MAX_THREADS, at_once), 1))
    context = copy_context()  # it holds the caller's `Progress`, through which solvers are cancelled
    with one_blas_thread():
        try:
            yield from pool.map(lambda *values: context.copy().run(work, *values), *arguments)
        finally:
            pool.shutdown(cancel_futures=True)
