"""Sites of synthetic corners, with no photos. The first view stands at the origin and looks along -z, as in a room."""

from dataclasses import dataclass, field, replace

import numpy as np

from helpers.geometry import dense_map_of, device_at, lattice_px, on_ellipsoid, on_plane, scan_of
from helpers.truth import similar_fit
from seamwright.calib.initialisers import initialise
from seamwright.calib.self_calibration.evidence import Evidence
from seamwright.calib.self_calibration.priors import CameraPrior
from seamwright.fit.projector.pose import ProjectorPrior
from seamwright.model.dense_view import DenseView
from seamwright.model.geometry.device import CameraRig
from seamwright.model.numerics.threads import one_blas_thread
from seamwright.model.site import ProjectorEntry
from seamwright.reconstruct.adjust import adjust, with_projectors, with_surface
from seamwright.reconstruct.triangulate import triangulated

NOISE_PX, CELLS_ACROSS = 0.03, 24


def camera_at(position, aim=(0, 0, -3000), throw=0.8, **more):
    return device_at(position, aim, (800, 600), throw, **more)


def projector_at(position, aim, throw=1.6, size=(768, 576), **more):
    return device_at(position, aim, size, throw, **more)


def two_projectors(size=(768, 576)):
    a = projector_at([-400, 800, -300], [-550, 0, -3000], size=size, roll=3)
    return {"a": a, "b": projector_at([500, 750, -300], [550, 0, -3000], size=size, roll=-4)}


LEFT, RIGHT = camera_at([0, 0, 0]), camera_at([600, 50, 0])
PAIR, ALONE = {"left": LEFT, "right": RIGHT}, {"cam": LEFT}


def on_wall(origin, rays):
    return on_plane(origin, rays, [0, 0, -3000], [0.2, 0.1, 1])


def on_cylinder(origin, rays):
    return on_ellipsoid(origin, rays, [0, 0, -500], [2500, np.inf, 2500])


def on_dome(origin, rays):
    return on_ellipsoid(origin, rays, [0, 0, -500], 2500)


def board_of(on_screen=None, **cameras):
    """Return cameras on one bar as a careful calibration gives them. The first must stand at the origin."""
    return CameraRig(cameras, [list(cameras)], 1e10 * np.eye(15 * len(cameras)), 0.05, on_screen, [])


def with_lens(device, **changes):
    return replace(device, lens=replace(device.lens, **changes))


def seen_at(device, points):
    """Return the pixels of points (n, 3), or NaN outside the frame. Of distortion, there is only k1."""
    lens, local = device.lens, device.device_from_room.apply(points)
    flat = local[:, :2] / local[:, 2:]
    if lens.kind == "fisheye":
        flat /= np.sinc((angles := np.arctan(np.linalg.norm(flat, axis=1, keepdims=True))) / np.pi) / np.cos(angles)
    pixels = flat * (1 + lens.distortion[0] * np.sum(flat**2, axis=1, keepdims=True)) * lens.focal_px + lens.centre_px
    return np.where(((pixels >= 0) & (pixels < lens.size) & (local[:, 2:] > 0)).all(axis=1)[:, None], pixels, np.nan)


@dataclass(frozen=True)
class Scene:
    screen: object  # takes an origin and rays, and gives the points that they meet
    views: dict  # true devices, by "camera" or "camera at station"
    projectors: dict = field(default_factory=two_projectors)
    hidden: tuple = ()  # pairs of a projector and a view that did not photograph it
    stated: bool = True  # site.toml and EXIF give each lens roughly, which spares the search most of its starts
    seed: int = 0

    def lit(self, name, pixels):
        """Return the true points that a projector's pixels (n, 2) light."""
        return self.screen(self.projectors[name].position_mm, self.projectors[name].rays(pixels))

    def seen(self, device, points):
        """Return a device's pixels (n, 2) of points on the screen, or NaN where they are hidden from it."""
        first = self.screen(device.position_mm, points - device.position_mm)
        return np.where(np.linalg.norm(first - points, axis=1, keepdims=True) < 1, seen_at(device, points), np.nan)

    def dense_map(self, name, view):
        camera = self.views[view]
        pixels = np.mgrid[: camera.lens.size[0], : camera.lens.size[1]].T
        points = self.screen(camera.position_mm, camera.rays(pixels.reshape(-1, 2).astype(float)))
        return dense_map_of(self.seen(self.projectors[name], points).reshape(pixels.shape))

    def dense_views(self, found, name):
        cameras = found.viewpoints.named.items()
        return [DenseView(camera, self.dense_map(name, v)) for v, camera in cameras if (name, v) not in self.hidden]

    def evidence(self, rig=None, kind="auto"):
        rng, scans = np.random.default_rng(self.seed), []
        for name, projector in self.projectors.items():
            pixels = lattice_px(projector.lens.size, pitch := projector.lens.size[0] // CELLS_ACROSS)
            points = self.lit(name, pixels)
            seen = np.stack([self.seen(camera, points) for camera in self.views.values()], axis=1)
            seen[:, [(name, view) in self.hidden for view in self.views]] = np.nan
            sigma = np.where(np.isfinite(seen[..., 0]), NOISE_PX, np.inf)
            scan = scan_of(pixels, np.nan * points, pitch=pitch)
            scan = replace(scan, camera_px=rng.normal(seen, NOISE_PX), sigma_px=sigma)
            scans.append(scan.where(np.isfinite(sigma).any(axis=1)))
        cameras = {}
        for view, camera in self.views.items():
            name, lens = view.split()[0], camera.lens
            stated = (lens.kind, 1.02 * lens.focal_px[0]) if self.stated else ()
            cameras[name] = CameraPrior(name, lens.size, *stated, measured=rig.cameras[name].lens if rig else None)
        return replace(Evidence.of(scans, [*cameras.values()], self.priors()), kind=kind)

    def priors(self):
        def stated(lens):
            return {"lens": lens.kind, "throw_ratio": 1.03 * lens.throw_ratio} if self.stated else {}

        return [
            ProjectorPrior(ProjectorEntry(name=n, size=p.lens.size, **stated(p.lens)))
            for n, p in self.projectors.items()
        ]

    @one_blas_thread()
    def initialised(self, rig=None, kind="auto"):
        used = [(camera, station or None) for camera, _, station in (view.partition(" at ") for view in self.views)]
        return initialise(self.evidence(rig, kind), used, rig)

    @one_blas_thread()
    def completed(self, found):
        """Take the steps that follow an initialiser."""
        found = with_projectors(with_surface(triangulated(found), "auto", keep_all=False), self.priors())
        return adjust(found, self.priors(), False, self.dense_views)

    def error(self, found):
        """Return the RMS error in mm of the corners and the views, after the best similarity; and the scale found."""
        scans = {name: scan.where(scan.on_screen) for name, scan in triangulated(found).scans.items()}
        assert all(len(scan.points_mm) > 350 for scan in scans.values())  # of 391
        points = [np.hstack([scans[n].points_mm, self.lit(n, scans[n].projector_px)]) for n in self.projectors]
        views = [np.r_[view.position_mm, self.views[name].position_mm] for name, view in found.viewpoints.named.items()]
        return similar_fit(*np.hsplit(np.vstack(points + 100 * views), 2))  # a view weighs as much as 100 corners
