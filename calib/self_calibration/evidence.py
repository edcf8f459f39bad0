"""The input of self-calibration: the observed corners, and what is known of each device beforehand."""

from dataclasses import dataclass, replace

import numpy as np

from seamwright.calib.self_calibration.priors import CameraPrior
from seamwright.fit.projector.pose import ProjectorPrior
from seamwright.model.numerics.arrays import Size, sample_indices
from seamwright.model.observations import DIM, Scan

# Corners kept of each projector: enough to tell starts apart quickly; and for the last fit, where more gain nothing.
SEARCH_CORNERS, FINAL_CORNERS = 50, 400


@dataclass(frozen=True)
class Evidence:
    """All that self-calibration is given. Scans and projectors are in the order of site.toml."""

    scans: list[Scan]  # `on_screen` marks the corners that may lie on the surface; their points are not used
    cameras: list[CameraPrior]
    projectors: list[ProjectorPrior]
    kind: str = "auto"  # the surface's, as site.toml has it
    keep_all: bool = False  # what lies behind or before the screen is to be lit too

    @staticmethod
    def of(scans: list[Scan], cameras: list[CameraPrior], projectors: list[ProjectorPrior]) -> "Evidence":
        """Return the evidence with every corner taken to be on the screen."""
        return Evidence([replace(scan, on_screen=np.ones_like(scan.on_screen)) for scan in scans], cameras, projectors)

    @property
    def named_scans(self) -> dict[str, Scan]:
        """The scans by their projectors' names, in order."""
        return {projector.entry.name: scan for projector, scan in zip(self.projectors, self.scans, strict=True)}

    @property
    def sizes(self) -> dict[str, Size]:
        return {projector.entry.name: projector.entry.size for projector in self.projectors}

    def of_projectors(self, numbers: list[int]) -> "Evidence":
        """Keep only those projectors, which are numbered anew in that order."""
        return replace(self, scans=[self.scans[n] for n in numbers], projectors=[self.projectors[n] for n in numbers])

    def thinned(self, count: int) -> "Evidence":
        """Keep about so many bright corners of each projector, with some from every view that shares any."""

        def thin(scan: Scan) -> Scan:
            seen = np.isfinite(scan.sigma_px)
            bright = ~scan.held_out & (scan.brightness > DIM**2 * np.percentile(scan.brightness, 80))
            shared = [
                sample_indices(count * 2 // seen.any(axis=0).sum(), bright & scan.stereo & view) for view in seen.T
            ]
            alone = bright & ~scan.stereo
            return scan.where(
                np.unique(np.concatenate([*shared, sample_indices(int(count * np.sqrt(alone.mean())), alone)]))
            )

        return replace(self, scans=[thin(scan) for scan in self.scans])
