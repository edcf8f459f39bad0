"""What self-calibration assumes of cameras and projectors, and the lenses from which it starts."""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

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
_FISHEYE_THROW = 1 / np.pi  # 180 degrees across the frame's shorter side


class Options(NamedTuple):
    fisheye_below: float = 0.55  # a stated focal length shorter than this may be a fisheye's
    # A short and a standard throw ratio; and a centred lens, and one whose axis meets the frame's bottom edge.
    start_throws: tuple[float, float] = (0.7, 1.5)
    start_shifts: tuple[float, float] = (0.0, 0.5)
    # Standard deviations, as shares of the focal length or the frame. The priors give way to data that contradict them.
    unknown_focal: float = 0.5  # two of these reach from a wide lens to a long one
    stated_throw: float = 0.1  # a data sheet gives only the range of a zoom lens
    stated_focal: float = 0.04  # EXIF is rounded, and a board is often shot at another focus
    # A sensor's pixels are square, and its lens is nearly centred.
    camera_aspect: float = 0.0003
    camera_centre: float = 0.015
    guessed_aspect: float = 0.05  # of a camera with oblong pixels, as guessed from a fit that took them for square
    # Most lenses shift up and down only.
    projector_aspect: float = 0.001
    projector_centre: tuple[float, float] = (0.01, 0.5)
    # Of k1, k2, p1, p2 and k3. A projector is built to draw straight lines, so it distorts less than a camera.
    camera_distortion: tuple[float, float, float, float, float] = (0.1, 0.1, 0.0005, 0.0005, 0.02)
    projector_distortion: tuple[float, float, float, float, float] = (0.05, 0.02, 0.0003, 0.0003, 0.005)
    # About a lens that a board has measured: refocusing changes these far less than it does the focal length.
    measured_centre: float = 0.003
    measured_distortion: tuple[float, float, float, float, float] = (0.005, 0.01, 0.0003, 0.0003, 0.01)
    # A projector whose aspect or sideways shift is beyond these limits, five standard deviations or more, is atypical.
    clearly_oblong: float = 0.015
    clearly_shifted: float = 0.05
    # It gets this standard deviation instead, at a cost of -2 ln(1/20), since about one projector in twenty is
    # atypical.
    atypical_sigma: float = 0.2
    atypical_cost: float = 6.0
    min_dent_centres: int = 16  # of the dents' smooth field: enough to describe broad dents
    # Of the lit width, since no screen is perfect; and times the dents found.
    least_dents: float = 0.0002
    dent_margin: float = 3.0


OPTIONS = Options()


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
                plausible = kind in (self.kind, "pinhole") or self.stated_focal_px < OPTIONS.fisheye_below * side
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
            focal_px, centre, distortion = self.measured.focal_px, OPTIONS.measured_centre, OPTIONS.measured_distortion
        else:
            focal_px = self._centred_lens(
                self.stated_focal_px or _USUAL_FOCAL[lens.kind] * max(self.size), lens.kind
            ).focal_px
            centre, distortion = OPTIONS.camera_centre, OPTIONS.camera_distortion
        focal = OPTIONS.stated_focal if self.measured or self.stated_focal_px else OPTIONS.unknown_focal
        aspect = OPTIONS.camera_aspect if self.pixel_aspect == 1 else OPTIONS.guessed_aspect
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
    throws = (facts.entry.throw_ratio,) if facts.entry.throw_ratio else OPTIONS.start_throws
    lenses = [
        Lens(size, throw * size[0] * sign, (np.array(size) - 1) * [0.5, 0.5 + shift], kind=kind)
        for throw, shift in product(throws, OPTIONS.start_shifts)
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
        focal=OPTIONS.stated_throw if facts.entry.throw_ratio and lens.kind == "pinhole" else OPTIONS.unknown_focal,
        aspect=OPTIONS.atypical_sigma if oblong else OPTIONS.projector_aspect,
        shift=(OPTIONS.atypical_sigma if shifted else OPTIONS.projector_centre[0], OPTIONS.projector_centre[1]),
        distortion=OPTIONS.projector_distortion,
    )


def _atypical_traits(lens: Lens) -> tuple[bool, bool]:
    """Tell whether a projector clearly has oblong pixels, as with keystone correction, and a sideways lens shift."""
    oblong = abs(np.log(abs(lens.focal_px[0] / lens.focal_px[1]))) > OPTIONS.clearly_oblong
    return bool(oblong), bool(abs((lens.centre_px[0] + 0.5) / lens.size[0] - 0.5) > OPTIONS.clearly_shifted)


def atypical_lens_cost(lens: Lens) -> float:
    """Return the prior cost of being a projector for which `projector_prior` makes an exception."""
    return OPTIONS.atypical_cost * sum(_atypical_traits(lens))


def widen_dent_prior(surface: DentedShape, points_mm: Array) -> DentedShape:
    """Return the surface with a generous prior on its dents.

    A broad dent looks like an error in the lenses, and a fit has already hidden part of it in them. A prior that
    allowed only the dents that are left would bend the whole room to flatten them further.
    """
    dents = surface.dents if len(surface.dents.centres) >= OPTIONS.min_dent_centres else None
    size_mm = max(
        rms(surface.shape.distances(surface.nearest(points_mm))), OPTIONS.least_dents * lit_width_mm(points_mm)
    )
    dents = dents or blank_field(points_mm, OPTIONS.min_dent_centres, 1)
    return replace(surface, dents=replace(dents, amplitude=OPTIONS.dent_margin * size_mm))
