"""What a benchmark reports, and how it times."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Figure:
    label: str
    value: float
    most: float | None = None
    least: float | None = None
    unit: str = " times the baseline"

    @property
    def missed(self) -> bool:
        return not (self.most is None or self.value <= self.most) or not (
            self.least is None or self.value >= self.least
        )

    def __str__(self) -> str:
        limits = [
            f"at {word} {limit:g}" for word, limit in (("most", self.most), ("least", self.least)) if limit is not None
        ]
        target = f"; target {' and '.join(limits)}" if limits else ""
        return f"{self.label}: {self.value:.3g}{self.unit}{target}{', MISSED' if self.missed else ''}"


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def in_turns(works: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Time functions in turns, so that a busy machine slows all alike. Return each one's median, after a warm-up."""
    times = np.array([[seconds(work) for work in works.values()] for _ in range(rounds + 1)])
    return dict(zip(works, np.median(times[1:], axis=0), strict=True))
