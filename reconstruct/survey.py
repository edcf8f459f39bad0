"""The result of triangulation: where the cameras stood, and where the corners lie."""

from dataclasses import dataclass, field, replace

from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.model.findings import Finding
from seamwright.model.geometry.viewpoints import Viewpoints
from seamwright.model.numerics.solver_summary import Solves
from seamwright.model.observations import Scan


@dataclass(frozen=True)
class Survey:
    """The views' poses and every projector's points, with how far they can be relied on."""

    viewpoints: Viewpoints
    scans: dict[str, Scan]  # by projector
    findings: list[Finding]
    self_calibrated: bool = False  # the cameras come from the patterns, and need no further adjustment
    to_scale: bool = True  # if not, lengths are in an arbitrary unit
    shape_known: bool = True  # if not, the picture is made right as the first camera sees it
    # Views from one place see no depth, so their points were put on a surface: this one, or else a stand-in.
    from_one_place: bool = False
    surface: DentedShape | None = None
    solves: Solves = field(default_factory=dict)
    slant_note: Finding | None = None  # the one of the notes that says that a flat screen's slant is only a guess

    def scaled(self, factor: float) -> "Survey":
        """Return the survey with all lengths multiplied by `factor`."""
        scans = {name: scan.scaled(factor) for name, scan in self.scans.items()}
        surface = self.surface.scaled(factor) if self.surface else None
        return replace(self, viewpoints=self.viewpoints.scaled(factor), scans=scans, surface=surface)
