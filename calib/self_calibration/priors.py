"""What self-calibration assumes of cameras and projectors, and the lenses from which it starts."""

from dataclasses import dataclass, replace

import numpy as np

from seamwright.fit.projector.pose import ProjectorPrior
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.fit.surface.screen import lit_width_mm
from seamwright.model.geometry.lens import Lens, LensKind
from seamwright.model.geometry.lens_prior import LensPrior
from seamwright.model.numerics.arrays import Array, Size, rms
from seamwright.model.numerics.smooth_field import blank_field

# Focal lengths in units of the photo's longer side. A start leads to lenses half to twice as long.
_START_FOCALS: dict[LensKind, tuple[float, ...]] = {"pinhole": (0.6, 1.3), "fisheye": (0.32,)}
_USUAL_FOCAL = {"pinhole": 0.9, "fisheye": 0.4}
_FISHEYE_BELOW = 0.55  # a stated focal length shorter than this may be a fisheye's
# Standard deviations, as shares of the focal length or the frame. The priors give way to data that contradict them.
_UNKNOWN_FOCAL, _STATED_THROW = 0.5, 0.1
_STATED_FOCAL = 0.04  # EXIF is rounded, and a board is often shot at another focus
_CAMERA_ASPECT, _CAMERA_CENTRE = 0.0003, 0.015
_CAMERA_DISTORTION = (0.1, 0.1, 0.0005, 0.0005, 0.02)
_PROJECTOR_ASPECT, _PROJECTOR_CENTRE = 0.001, (0.01, 0.5)  # most lenses shift up and down only
_PROJECTOR_DISTORTION = (0.05, 0.02, 0.0003, 0.0003, 0.005)
# A projector beyond these limits is of another sort, and the firm prior is dropped. About one in twenty is.
_CLEARLY_OBLONG, _CLEARLY_SHIFTED, _ODD_SPREAD, _ODDITY_COST = 0.015, 0.05, 0.2, 6.0
_MIN_DENT_CENTRES = 16
_LEAST_DENTS, _DENT_MARGIN = 0.0002, 3.0  # of the lit width, since no screen is perfect; and times the dents found
_MEASURED_CENTRE = 0.003
_MEASURED_DISTORTION = (0.005, 0.01, 0.0003, 0.0003, 0.01)


@dataclass(frozen=True)
class CameraFacts:
    """What is known of a camera before its corners are."""

    name: str
    size: Size
    kind: str = "auto"  # as in site.toml
    stated_focal_px: float | None = None  # from EXIF, or from a board that is in doubt
    measured: Lens | None = None  # on a board, or read from a calibration file

    def start_lenses(self) -> list[Lens]:
        if self.measured:
            return [self.measured]
        side, lenses = max(self.size), []
        for kind, focals in _START_FOCALS.items():
            if self.stated_focal_px:
                plausible = kind in (self.kind, "pinhole") or self.stated_focal_px < _FISHEYE_BELOW * side
                focals = (self.stated_focal_px / side,) * plausible
            elif kind == self.kind == "fisheye":
                focals = (*focals, 2 * focals[0])
            if self.kind in (kind, "auto"):
                lenses += [
                    Lens(self.size, np.full(2, f * side), (np.array(self.size) - 1) / 2, kind=kind) for f in focals
                ]
        return lenses

    def as_hint(self) -> "CameraFacts":
        """Keep only the kind and the rough focal length of a measured lens."""
        lens = self.measured
        return CameraFacts(self.name, self.size, lens.kind, float(lens.focal_px.mean())) if lens else self

    def plain_lens(self) -> Lens:
        """Return the best guess at the lens when the patterns tell nothing of it."""
        kind: LensKind = "fisheye" if self.kind == "fisheye" else "pinhole"
        focal = self.stated_focal_px or _USUAL_FOCAL[kind] * max(self.size)
        return self.measured or Lens(self.size, np.full(2, focal), (np.array(self.size) - 1) / 2, kind=kind)

    def prior(self, lens: Lens) -> LensPrior:
        if self.measured:
            prior = LensPrior.around(
                self.size,
                self.measured.focal_px,
                focal=_STATED_FOCAL,
                aspect=_CAMERA_ASPECT,
                shift=(_MEASURED_CENTRE,) * 2,
                distortion=_MEASURED_DISTORTION,
            )
            return replace(prior, mean=self.measured.vector())
        return LensPrior.around(
            self.size,
            np.full(2, self.stated_focal_px or _USUAL_FOCAL[lens.kind] * max(self.size)),
            focal=_STATED_FOCAL if self.stated_focal_px else _UNKNOWN_FOCAL,
            aspect=_CAMERA_ASPECT,
            shift=(_CAMERA_CENTRE,) * 2,
            distortion=_CAMERA_DISTORTION,
        )


def projector_prior(facts: ProjectorPrior, lens: Lens, lenient: bool) -> LensPrior:
    """Return a firmer prior than calibrated cameras need, since here the projectors help to fix the geometry."""
    loose = facts.prior(lens)
    if facts.measured:
        return loose
    oblong, shifted = (True, True) if lenient else _oddities(lens)
    return LensPrior.around(
        lens.size,
        loose.mean[:2],
        focal=_STATED_THROW if facts.entry.throw_ratio and lens.kind == "pinhole" else _UNKNOWN_FOCAL,
        aspect=_ODD_SPREAD if oblong else _PROJECTOR_ASPECT,
        shift=(_ODD_SPREAD if shifted else _PROJECTOR_CENTRE[0], _PROJECTOR_CENTRE[1]),
        distortion=_PROJECTOR_DISTORTION,
    )


def _oddities(lens: Lens) -> tuple[bool, bool]:
    """Tell whether a projector clearly has oblong pixels, as with keystone correction, and a sideways lens shift."""
    oblong = abs(np.log(abs(lens.focal_px[0] / lens.focal_px[1]))) > _CLEARLY_OBLONG
    return bool(oblong), bool(abs((lens.centre_px[0] + 0.5) / lens.size[0] - 0.5) > _CLEARLY_SHIFTED)


def oddity_cost(lens: Lens) -> float:
    """Return the cost of being a projector for which `projector_prior` makes an exception."""
    return _ODDITY_COST * sum(_oddities(lens))


def with_open_dents(surface: DentedShape, points_mm: Array) -> DentedShape:
    """Return the surface with a generous prior on its dents.

    A broad dent looks like an error in the lenses, and a fit has already hidden part of it in them. A prior that
    believed only the dents that are left would bend the whole room to flatten them further.
    """
    dents = surface.dents if len(surface.dents.centres) >= _MIN_DENT_CENTRES else None
    size_mm = max(rms(surface.shape.distances(surface.nearest(points_mm))), _LEAST_DENTS * lit_width_mm(points_mm))
    dents = dents or blank_field(points_mm, _MIN_DENT_CENTRES, 1)
    return replace(surface, dents=replace(dents, amplitude=_DENT_MARGIN * size_mm))
