"""Long work as the page sees it: its step, the time that is left, its messages and how it ended."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from threading import Lock
from typing import Literal

from seamwright.model.findings import Finding
from seamwright.model.progress import MessageKind, Progress
from seamwright.model.site import Site
from seamwright.patterns.sequence import frame_names, sequence_for
from seamwright.patterns.together.frames import TOGETHER_NAMES, can_show_together
from seamwright.pipeline.figures import Figures
from seamwright.pipeline.stages import STAGES
from seamwright.web.remedies import page_text
from seamwright.workflows.photograph.at_once import SURVEY_STEP, WORTH_A_SURVEY

JobStatus = Literal["running", "done", "failed", "cancelled"]

_MESSAGES_KEPT = 200
_FRAME_S, _PROBE_S = 0.7, 6.0  # a webcam's usual time for a pattern, and for finding its lag and exposure


@dataclass(frozen=True)
class PlannedStep:
    name: str  # as the workflow reports it
    title: str
    usual_s: float
    pace: str  # steps that share one are slow or quick together


def capture_plan(site: Site, projectors: Sequence[str]) -> list[PlannedStep]:
    counts = {
        p.name: len(frame_names(sequence_for(site.patterns, p.size))) for p in site.projector if p.name in projectors
    }
    counts |= {"all together": len(TOGETHER_NAMES)} if can_show_together(site) else {}
    survey = PlannedStep(SURVEY_STEP, SURVEY_STEP, _PROBE_S + _FRAME_S * len(projectors), "capture")
    captures = [
        PlannedStep(f"Capturing {n}", f"Capturing {n}", _PROBE_S + _FRAME_S * c, "capture") for n, c in counts.items()
    ]
    return [survey, *captures] if len(projectors) >= WORTH_A_SURVEY else captures


def calibration_plan(site: Site) -> list[PlannedStep]:
    count = len(site.projector)
    steps = [PlannedStep(name, s.title, s.usual_s * count, "solve") for name, s in STAGES.items() if s.title]
    return [PlannedStep("Checking photos", "Checking the photos", 0.1 * count, "solve"), *steps]


class Job(Progress):
    """One piece of long work. With a plan of its steps it tells the time left from their pace so far."""

    def __init__(self, number: int, kind: str, title: str) -> None:
        super().__init__()
        self.number, self.kind, self.title = number, kind, title
        self.status: JobStatus = "running"
        self.cancelling = False
        self.outcome: Figures = {}  # what it gave; or if it failed, its error
        self._lock, self._messages = Lock(), list[dict[str, str]]()
        self.plan([])

    def plan(self, steps: list[PlannedStep]) -> None:
        """Expect these steps from now on. Without any, each step that is reported stands for itself."""
        with self._lock:
            self._plan, self._at, self._step, self._share = steps, 0, "Starting", None if not steps else 0.0
            self._reported_at, self._spent_s = time.monotonic(), dict.fromkeys((step.pace for step in steps), 0.0)

    def _merge_sitting(self, step: str) -> None:
        """Merge the planned steps of several projectors into one, once they turn out to be photographed together."""
        names = [f"Capturing {name}" for name in step.removeprefix("Capturing ").split(", ")]
        if len(merged := [planned for planned in self._plan[self._at :] if planned.name in names]) > 1:
            one = PlannedStep(step, step, merged[0].usual_s, merged[0].pace)
            self._plan = [
                one if planned == merged[0] else planned for planned in self._plan if planned not in merged[1:]
            ]

    def report(self, step: str, share: float | None) -> None:
        with self._lock:
            self._merge_sitting(step)
            ahead = [n for n, planned in enumerate(self._plan) if planned.name == step and n >= self._at]
            if ahead:
                now = time.monotonic()
                self._spent_s[self._plan[self._at].pace] += now - self._reported_at
                self._at, self._step, self._share, self._reported_at = ahead[0], self._plan[ahead[0]].title, share, now
            elif not self._plan:
                self._step, self._share = step, share

    def say(self, message: str, kind: MessageKind = "info") -> None:
        if kind not in ("file", "detail", "solver"):
            self._messages = [*self._messages[-_MESSAGES_KEPT:], {"text": message, "kind": kind}]

    def tell(self, found: Finding, kind: MessageKind = "warning") -> None:
        self.say(page_text(found), kind)

    def cancel(self) -> None:
        self.cancelling = True
        super().cancel()

    def _estimate(self) -> tuple[float | None, float | None]:
        """Return the share that is done and the seconds that are left."""
        if not self._plan:
            return self._share, None
        done = [
            step.usual_s * (1 if n < self._at else (self._share or 0) if n == self._at else 0)
            for n, step in enumerate(self._plan)
        ]
        left_s = 0.0
        for pace, spent_s in self._spent_s.items():
            parts = [(step.usual_s, part) for step, part in zip(self._plan, done, strict=True) if step.pace == pace]
            usual_s, done_s = map(sum, zip(*parts, strict=True))
            left_s += (usual_s - done_s) * (spent_s + _PROBE_S) / (done_s + _PROBE_S)  # at first the pace is the usual
        share = sum(done) / sum(step.usual_s for step in self._plan)
        return share, max(left_s - (time.monotonic() - self._reported_at), left_s / 2)

    @property
    def figures(self) -> Figures:
        with self._lock:
            share, left_s = self._estimate() if self.status == "running" else (None, None)
        named = {key: getattr(self, key) for key in ("number", "kind", "title", "status", "cancelling", "outcome")}
        return named | {"step": self._step, "share": share, "left_s": left_s, "messages": self._messages}
