"""What every solver returns beside its solution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from seamwright.model.findings import Finding, doubt
from seamwright.model.progress import Progress

_HUGE_COST = 1e24  # stands for an infinite or undefined cost, which a stored result cannot hold
_STALLED_GAIN = 0.1  # with this share of the cost left to gain, residuals are 5% larger than they need be


def _storable(cost: float) -> float:
    return float(cost) if cost < _HUGE_COST else _HUGE_COST


@dataclass(frozen=True)
class SolverSummary:
    iterations: int
    initial_cost: float
    final_cost: float
    converged: bool
    remaining_gain: float = 0  # if it did not: the share of the cost that one more step was expected to remove

    @staticmethod
    def of(iterations: int, initial_cost: float, final_cost: float, gain: float, tolerance: float) -> "SolverSummary":
        """Summarise a solve whose next step would lower the cost by `gain`. Under `tolerance` of it, it converged."""
        first, last = _storable(initial_cost), _storable(final_cost)
        if last == _HUGE_COST:
            return SolverSummary(iterations, first, last, False, 1)
        if gain <= tolerance * last or last <= 1e-16 * first:  # exact data leave only rounding errors
            return SolverSummary(iterations, first, last, True)
        return SolverSummary(iterations, first, last, False, float(gain / last) if gain < last else 1)

    @property
    def stalled(self) -> bool:
        """Whether the solver gave up far from a minimum, and not merely a little short of its tolerance."""
        return self.remaining_gain > _STALLED_GAIN

    def __str__(self) -> str:
        outcome = "converged" if self.converged else "stalled" if self.stalled else "stopped just short of converging"
        steps = "1 iteration" if self.iterations == 1 else f"{self.iterations} iterations"
        return f"{steps}, cost {self.initial_cost:.6g} to {self.final_cost:.6g}, {outcome}"


def over_rounds(rounds: Sequence[SolverSummary], initial_cost: float) -> SolverSummary:
    """Summarise a solve that weighed its residuals anew in each round. `initial_cost` is by the last one's weights."""
    iterations = sum(summary.iterations for summary in rounds)
    return replace(rounds[-1], iterations=iterations, initial_cost=_storable(initial_cost))


Solves = dict[str, SolverSummary]  # by what was solved, in words that fit "the ... stalled"


def report_solves(solves: Solves, progress: Progress) -> None:
    """Tell whoever watches how each solver fared."""
    for name, summary in solves.items():
        progress.say(f"{name}: {summary}", "solver")


def stall_doubts(solves: Solves) -> list[Finding]:
    """Return a doubt for each solver that stalled."""
    return [
        doubt(
            "fit-stalled",
            f"The {name} stalled after {summary.iterations} iterations, so the result may be off.",
            "Check that nothing moved while it was measured, and that each name and size is right.",
        )
        for name, summary in solves.items()
        if summary.stalled
    ]
