"""What self-calibration assumes of cameras and projectors, and the lenses from which it starts."""

from dataclasses import dataclass, replace
from itertools import product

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
_USUAL_FOCAL = {"pinhole": 0.9, "fisheye": 0.4}  # fields of view of about 60 and 140 degrees
_FISHEYE_BELOW = 0.55  # a stated focal length shorter than this may be a fisheye's
# A short and a standard throw ratio; and a centred lens, and one whose axis meets the frame's bottom edge.
_START_THROWS, _START_SHIFTS = (0.7, 1.5), (0.0, 0.5)
_FISHEYE_THROW = 1 / np.pi  # 180 degrees across the frame's shorter side

# Standard deviations, as shares of the focal length or the frame. The priors give way to data that contradict them.
_UNKNOWN_FOCAL = 0.5  # two of these reach from a wide lens to a long one
_STATED_THROW = 0.1  # a data sheet gives only the range of a zoom lens
_STATED_FOCAL = 0.04  # EXIF is rounded, and a board is often shot at another focus
_CAMERA_ASPECT, _CAMERA_CENTRE = 0.0003, 0.015  # a sensor's pixels are square, and its lens is nearly centred
_GUESSED_ASPECT = 0.05  # of a camera with oblong pixels, as guessed from a fit that took them for square
_PROJECTOR_ASPECT, _PROJECTOR_CENTRE = 0.001, (0.01, 0.5)  # most lenses shift up and down only
# Of k1, k2, p1, p2 and k3. A projector is built to draw straight lines, so it distorts less than a camera.
_CAMERA_DISTORTION = (0.1, 0.1, 0.0005, 0.0005, 0.02)
_PROJECTOR_DISTORTION = (0.05, 0.02, 0.0003, 0.0003, 0.005)
# About a lens that a board has measured: refocusing changes these far less than it does the focal length.
_MEASURED_CENTRE, _MEASURED_DISTORTION = 0.003, (0.005, 0.01, 0.0003, 0.0003, 0.01)

# A projector whose aspect or sideways shift is beyond these limits, five standard deviations or more, is atypical.
_CLEARLY_OBLONG, _CLEARLY_SHIFTED = 0.015, 0.05
# It gets this standard deviation instead, at a cost of -2 ln(1/20), since about one projector in twenty is atypical.
_ATYPICAL_SIGMA, _ATYPICAL_COST = 0.2, 6.0

_MIN_DENT_CENTRES = 16  # of the dents' smooth field: enough to describe broad dents
_LEAST_DENTS, _DENT_MARGIN = 0.0002, 3.0  # of the lit width, since no screen is perfect; and times the dents found


@dataclass(frozen=True)
class CameraPrior:
    """What is known of a camera before any corner is seen."""

    name: str
    size: Size
    kind: str = "auto"  # as in site.toml
    stated_focal_px: float | None = None  # from EXIF, or from a board that is in doubt
    measured: Lens | None = None  # on a board, or read from a calibration file
    pixel_aspect: float = 1  # a pixel's width over its height; any other value than 1 is a rough guess

    def _centred_lens(self, focal_px: float, kind: LensKind) -> Lens:
        return Lens(self.size, focal_px * np.array([1, self.pixel_aspect]), (np.array(self.size) - 1) / 2, kind=kind)

    def start_lenses(self) -> list[Lens]:
        """Return the few lenses from which a search for this camera's intrinsics starts."""
        if self.measured:
            return [self.measured]
        side, lenses = max(self.size), []
        for kind, focals in _START_FOCALS.items():
            if self.stated_focal_px:
                plausible = kind in (self.kind, "pinhole") or self.stated_focal_px < _FISHEYE_BELOW * side
                focals = (self.stated_focal_px / side,) if plausible else ()
            elif kind == self.kind == "fisheye":
                focals = (*focals, 2 * focals[0])
            if self.kind in (kind, "auto"):
                lenses += [self._centred_lens(focal * side, kind) for focal in focals]
        return lenses

    def as_hint(self) -> "CameraPrior":
        """Keep only the kind and the rough focal length of a measured lens."""
        lens = self.measured
        return CameraPrior(self.name, self.size, lens.kind, float(lens.focal_px.mean())) if lens else self

    def plain_lens(self) -> Lens:
        """Return the best guess at the lens when the patterns tell nothing of it."""
        kind: LensKind = "fisheye" if self.kind == "fisheye" else "pinhole"
        return self.measured or self._centred_lens(self.stated_focal_px or _USUAL_FOCAL[kind] * max(self.size), kind)

    def prior(self, lens: Lens) -> LensPrior:
        """Return the prior on the camera's intrinsics. Of `lens`, the current estimate, only the kind matters."""
        if self.measured:
            focal_px, centre, distortion = self.measured.focal_px, _MEASURED_CENTRE, _MEASURED_DISTORTION
        else:
            focal_px = self._centred_lens(
                self.stated_focal_px or _USUAL_FOCAL[lens.kind] * max(self.size), lens.kind
            ).focal_px
            centre, distortion = _CAMERA_CENTRE, _CAMERA_DISTORTION
        focal = _STATED_FOCAL if self.measured or self.stated_focal_px else _UNKNOWN_FOCAL
        aspect = _CAMERA_ASPECT if self.pixel_aspect == 1 else _GUESSED_ASPECT
        prior = LensPrior.around(
            self.size, focal_px, focal=focal, aspect=aspect, shift=(centre, centre), distortion=distortion
        )
        return replace(prior, mean=self.measured.vector()) if self.measured else prior


def projector_start_lenses(facts: ProjectorPrior, mirrored: bool) -> list[Lens]:
    """Return the few lenses from which a search for a projector's intrinsics starts."""
    if facts.measured:
        return [facts.measured.with_mirror(mirrored)]
    size, sign = facts.entry.size, np.array([-1 if mirrored else 1, 1])
    kind: LensKind = "fisheye" if facts.entry.lens == "fisheye" else "pinhole"
    throws = (facts.entry.throw_ratio,) if facts.entry.throw_ratio else _START_THROWS
    lenses = [
        Lens(size, throw * size[0] * sign, (np.array(size) - 1) * [0.5, 0.5 + shift], kind=kind)
        for throw, shift in product(throws, _START_SHIFTS)
    ]
    if facts.entry.lens in ("auto", "fisheye"):
        lenses.append(Lens(size, _FISHEYE_THROW * min(size) * sign, (np.array(size) - 1) / 2, kind="fisheye"))
    return lenses


def projector_prior(facts: ProjectorPrior, lens: Lens, allow_atypical: bool) -> LensPrior:
    """Return a firmer prior than calibrated cameras need, since here the projectors help to fix the geometry.

    With `allow_atypical`, any projector may have oblong pixels and a sideways lens shift.
    """
    loose = facts.prior(lens)
    if facts.measured:
        return loose
    oblong, shifted = (True, True) if allow_atypical else _atypical_traits(lens)
    return LensPrior.around(
        lens.size,
        loose.mean[:2],
        focal=_STATED_THROW if facts.entry.throw_ratio and lens.kind == "pinhole" else _UNKNOWN_FOCAL,
        aspect=_ATYPICAL_SIGMA if oblong else _PROJECTOR_ASPECT,
        shift=(_ATYPICAL_SIGMA if shifted else _PROJECTOR_CENTRE[0], _PROJECTOR_CENTRE[1]),
        distortion=_PROJECTOR_DISTORTION,
    )


def _atypical_traits(lens: Lens) -> tuple[bool, bool]:
    """Tell whether a projector clearly has oblong pixels, as with keystone correction, and a sideways lens shift."""
    oblong = abs(np.log(abs(lens.focal_px[0] / lens.focal_px[1]))) > _CLEARLY_OBLONG
    return bool(oblong), bool(abs((lens.centre_px[0] + 0.5) / lens.size[0] - 0.5) > _CLEARLY_SHIFTED)


def atypical_lens_cost(lens: Lens) -> float:
    """Return the prior cost of being a projector for which `projector_prior` makes an exception."""
    return _ATYPICAL_COST * sum(_atypical_traits(lens))


def widen_dent_prior(surface: DentedShape, points_mm: Array) -> DentedShape:
    """Return the surface with a generous prior on its dents.

    A broad dent looks like an error in the lenses, and a fit has already hidden part of it in them. A prior that
    allowed only the dents that are left would bend the whole room to flatten them further.
    """
    dents = surface.dents if len(surface.dents.centres) >= _MIN_DENT_CENTRES else None
    size_mm = max(rms(surface.shape.distances(surface.nearest(points_mm))), _LEAST_DENTS * lit_width_mm(points_mm))
    dents = dents or blank_field(points_mm, _MIN_DENT_CENTRES, 1)
    return replace(surface, dents=replace(dents, amplitude=_DENT_MARGIN * size_mm))
