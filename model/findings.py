"""What there is to tell the installer about a result."""

from dataclasses import dataclass, field


@dataclass
class Findings:
    notes: list[str] = field(default_factory=list)  # worth knowing
    doubts: list[str] = field(default_factory=list)  # reasons not to trust the result

    def add(self, message: str, doubt: bool) -> None:
        (self.doubts if doubt else self.notes).append(message)
