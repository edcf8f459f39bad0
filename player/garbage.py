"""Collecting garbage often and quickly during a show.

FFmpeg's filters and resamplers hold threads until they are collected. Left to itself, Python waits for many thousands
of such objects, and then stops for longer than a frame to search all that it has ever loaded.
"""

import gc
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_EVERY_S = 0.25


@contextmanager
def collecting_garbage() -> Iterator[Callable[[], None]]:
    """Provide a function to call between frames. Now and then it collects what has been dropped since the start."""
    due, modules = 0.0, len(sys.modules)

    def collect_if_due() -> None:
        nonlocal due, modules
        if (now := time.perf_counter()) > due:
            due = now + _EVERY_S
            gc.collect()
            if len(sys.modules) != modules:  # the page loads a calibration's libraries while its show runs
                modules = len(sys.modules)
                gc.freeze()

    gc.freeze()
    try:
        yield collect_if_due
    finally:
        gc.unfreeze()
