"""What there is to tell the installer about a result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Findings:
    notes: list[str] = field(default_factory=list)  # worth knowing
    doubts: list[str] = field(default_factory=list)  # reasons not to trust the result

    def add(self, message: str, doubt: bool) -> None:
        (self.doubts if doubt else self.notes).append(message)


def repeat_doubts(bundle: Path, doubts: Sequence[str], tell: Callable[[str], None]) -> None:
    """Pass a bundle's doubts, if it has any, on to whoever is about to use it."""
    if doubts:
        tell("\n".join([f"The calibration in {bundle} is DOUBTFUL.", *(f"Doubt: {doubt}" for doubt in doubts)]))
