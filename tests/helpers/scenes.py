"""Screens in closed form, a scene of a few huge triangles, and what a ray cast says that each pixel shows."""

from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy.ndimage import binary_erosion, map_coordinates, maximum_filter, minimum_filter

from helpers.frames import WINDOWS, waves
from seamwright.model.bundle import Bundle, Projector, SurfaceSummary
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.pose import UNMOVED, Pose
from seamwright.model.geometry.transfer import Transfer
from seamwright.model.mapping import Mapping

SIZE = (640, 480)
FLIP = np.diag([1.0, -1, -1])


def _pixels(step, size):
    columns, rows = (size if step == 1 else [(side - 1) // step + 2 for side in size])[:2]
    return np.dstack(np.meshgrid(np.arange(columns), np.arange(rows))) * float(step)


@dataclass
class ExactScreen:
    """A projector's true points, and the bundle that a perfect calibration would make."""

    points: np.ndarray
    bundle: Bundle

    @staticmethod
    def of(landing, step, quadric=None, device=None, transfer=None, size=SIZE):
        nodes = landing(_pixels(step, size)).astype(np.float32)
        known = np.isfinite(nodes[..., 0])
        lit = (known[:-1, :-1] & known[1:, :-1] & known[:-1, 1:] & known[1:, 1:]).repeat(step, 0).repeat(step, 1)
        lit = lit[: size[1], : size[0]]
        projector = Projector("p", size, 2.2, step, nodes, (65535 * lit).astype(np.uint16), device, transfer, None)
        mapping = Mapping("perspective", UNMOVED, WINDOWS["perspective"], (0, 0, 0, 0))
        bundle = Bundle(SurfaceSummary("any", "any", quadric, None), mapping, size, [projector], {}, [])
        return ExactScreen(np.where(lit[..., None], landing(_pixels(1, size)), np.nan), bundle)


def sphere(centre=(0, 0, -300), radius=1500, projector_mm=(500, 300, 1700), focal=700, dent_mm=0, inside=True):
    """Return a dome whose rim cuts the frame; or from outside, a globe."""
    centre, projector_mm, middle = (
        np.array(centre, float),
        np.array(projector_mm, float),
        (np.array(SIZE) - 1) / 2 + [110, -60],
    )

    def landing(pixels):
        rays = np.dstack([(pixels - middle) / focal, np.ones(pixels.shape[:2])]) @ FLIP
        rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
        along = rays @ (centre - projector_mm)
        with np.errstate(invalid="ignore"):
            distance = along + (2 * inside - 1) * np.sqrt(along**2 - np.sum((centre - projector_mm) ** 2) + radius**2)
        distance = distance + dent_mm * np.sin(pixels[..., 0] / 50) * np.sin(pixels[..., 1] / 40)
        points = projector_mm + distance[..., None] * rays
        kept = points[..., 2] < centre[2] - 650 if inside else np.sum((points - centre) * rays, axis=-1) < -0.3 * radius
        return np.where(kept[..., None], points, np.nan)

    power = centre @ centre - radius**2
    quadric = np.block([[np.eye(3), -centre[:, None]], [-centre, power]])
    device = Device(Lens(SIZE, np.full(2, float(focal)), middle), Pose(FLIP, -FLIP @ projector_mm))
    # The point x / w is on the sphere where w = (c'x -+ sqrt((c'x)^2 - power x'x)) / power.
    turn = device.lens.matrix() @ FLIP
    epipole = -turn @ projector_mm / power
    outline = np.outer(centre, centre) - power * np.eye(3)
    transfer = Transfer(np.zeros(3), turn + np.outer(epipole, centre), outline, epipole * (1 - 2 * inside))
    return ExactScreen.of(landing, 8, quadric, device, transfer)


def folding_screen():
    """Return four leaves in a zigzag, under an equisolid fisheye lens."""
    hinges = np.array([[-1900, -1500], [-900, -2100], [0, -1650], [900, -2150], [1900, -1450]], float)
    projector_mm = np.array([100.0, 250, -300])

    def landing(pixels):
        seen = (pixels - (np.array(SIZE) - 1) / 2) / 300
        squares = np.sum(seen**2, axis=-1, keepdims=True)
        rays = np.dstack([seen * np.sqrt(1 - squares / 4), 1 - squares / 2]) @ FLIP
        nearest = np.full(pixels.shape[:2], np.inf)
        for start, side in zip(hinges, np.diff(hinges, axis=0), strict=False):
            normal = np.array([-side[1], 0, side[0]])
            distance = (np.insert(start, 1, 0) - projector_mm) @ normal / (rays @ normal)
            points = projector_mm + distance[..., None] * rays
            share = (points[..., ::2] - start) @ side / (side @ side)
            on_leaf = (distance > 0) & (share >= 0) & (share <= 1) & (np.abs(points[..., 1]) < 1400)
            nearest = np.where(on_leaf, np.minimum(nearest, distance), nearest)
        return projector_mm + np.where(np.isfinite(nearest), nearest, np.nan)[..., None] * rays

    return ExactScreen.of(landing, 2)


def ring(span=5.2):
    """Return a cylinder that reaches behind the viewer."""

    def landing(pixels):
        angle, up = (pixels[..., 0] / 1200 - 0.5) * span, (0.5 - pixels[..., 1] / 240) * 2000
        return np.dstack([2000 * np.sin(angle), up, -2000 * np.cos(angle)])

    return ExactScreen.of(landing, 8, size=(1200, 240))


# In metres: a corner, two sides, the texture's size and repeats, and its even blue.
# A box around the viewer, and two sheets that pass through each other, one of which goes on behind the eye.
PANELS = [
    ((-5, -4, -6), (10, 0, 0), (0, 9, 0), 64, 14, 60),
    ((-5, -4, 6), (10, 0, 0), (0, 9, 0), 64, 10, 80),
    ((-5, -4, -6), (0, 0, 12), (0, 9, 0), 64, 10, 100),
    ((5, -4, -6), (0, 0, 12), (0, 9, 0), 64, 10, 120),
    ((-5, -4, -6), (10, 0, 0), (0, 0, 12), 32, 10, 140),
    ((-5, 5, -6), (10, 0, 0), (0, 0, 12), 32, 10, 160),
    ((-1.6, -0.8, -2.5), (2.4, 0.3, -1.5), (0.1, 1.5, 0.2), 32, 6, 200),
    ((-0.9, -1.6, 3), (0.3, 1.9, -8), (1.5, -0.3, 0.1), 128, 7, 240),
]
_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


def _texture(side, blue):
    image = waves((side, side), side)
    image[..., 2] = blue
    return image


def write_panels(folder):
    lines, materials = ["mtllib panels.mtl"], []
    for number, (corner, first, second, side, repeats, blue) in enumerate(PANELS):
        Image.fromarray(_texture(side, blue)).save(folder / f"waves{number}.png")
        materials += [f"newmtl m{number}", f"map_Kd waves{number}.png"]
        lines += ["v {} {} {}".format(*point) for point in corner + _SQUARE @ np.array([first, second])]
        lines += ["vt {} {}".format(*place) for place in _SQUARE * repeats]
        lines += [f"usemtl m{number}", "f " + " ".join(f"{n}/{n}" for n in range(4 * number + 1, 4 * number + 5))]
    (folder / "panels.mtl").write_text("\n".join(materials) + "\n")
    (folder / "panels.obj").write_text("\n".join(lines) + "\n")
    return folder / "panels.obj"


def cast_panels(eye_mm, rays):
    """Return the colours that rays meet, and how far along them."""
    colours, nearest = np.zeros(rays.shape), np.full(rays.shape[:-1], np.inf)
    for corner, first, second, side, repeats, blue in PANELS:
        inverse = np.linalg.inv(1000.0 * np.column_stack([first, second, np.cross(first, second)]))
        start, directions = inverse @ (np.array(eye_mm) - 1000.0 * np.array(corner)), rays @ inverse.T
        with np.errstate(all="ignore"):
            distance = -start[2] / directions[..., 2]
            shares = start[:2] + distance[..., None] * directions[..., :2]
            hit = (distance > 0) & (distance < nearest) & ((shares >= 0) & (shares <= 1)).all(axis=-1)
        u, v = shares[hit].T * repeats
        image = _texture(side, blue).astype(float)
        texels = [(1 - v) * side - 0.5, u * side - 0.5]
        colours[hit] = np.column_stack(
            [map_coordinates(image[..., n], texels, order=1, mode="grid-wrap") for n in range(3)]
        )
        nearest[hit] = distance[hit]
    return colours, nearest


def errors_px(frame, points, eye_mm, edge_px=1):
    """Return how far each pixel's waves lie from the ray cast's, and where the wrong panel is in front."""
    true = cast_panels(eye_mm, points - eye_mm)[0]
    blue, window = np.rint(true[..., 2]), 2 * edge_px + 1
    plain = (maximum_filter(blue, window) == minimum_filter(blue, window)) & (blue > 0)
    gradients = np.linalg.norm(np.gradient(true[..., :2], axis=(0, 1)), axis=0)
    bends = np.linalg.norm(np.gradient(np.gradient(true[..., :2], axis=0), axis=0)[None], axis=0)
    bends += np.abs(np.gradient(np.gradient(true[..., :2], axis=1), axis=1))
    # Only where the waves are steep, and not so fine that filtering flattens them. A step of 8 bits is allowed for.
    usable = (
        binary_erosion(plain)[..., None] & (gradients > 8) & (maximum_filter(gradients, (7, 7, 2)) < 30) & (bends < 2)
    )
    assert usable.sum() > 10_000
    shifts = np.maximum(np.abs(frame[..., :2] - true[..., :2]) - 1, 0)[usable] / gradients[usable]
    # The blues are 20 apart. What lies just beyond the frame is not known, and may rightly tint its outermost pixels.
    return shifts, (plain & (np.abs(frame[..., 2] - blue) >= 10))[1:-1, 1:-1]


def wall():
    """Return a wall that is slanted, so that the transfer is a true homography."""
    normal, offset, projector_mm, focal = np.array([0.2, 0.1, 1]), -2000.0, np.array([200.0, -300, 400]), 500.0
    device = Device(Lens(SIZE, np.full(2, focal), (np.array(SIZE) - 1) / 2), Pose(FLIP, -FLIP @ projector_mm))

    def landing(pixels):
        rays = np.dstack([(pixels - (np.array(SIZE) - 1) / 2) / focal, np.ones(pixels.shape[:2])]) @ FLIP
        return projector_mm + rays * ((offset - projector_mm @ normal) / (rays @ normal))[..., None]

    quadric = np.block([[np.zeros((3, 3)), normal[:, None] / 2], [normal / 2, -offset]])
    homography = device.lens.matrix() @ FLIP @ (np.eye(3) - np.outer(projector_mm, normal) / offset)
    return ExactScreen.of(landing, 8, quadric, device, Transfer(np.zeros(3), homography, np.zeros((3, 3)), np.zeros(3)))


def frame_from(context, size, draw):
    """Return what `draw` leaves in a framebuffer of that size, top row first."""
    target = context.simple_framebuffer(size)
    target.use()
    draw()
    frame = np.frombuffer(target.read(), np.uint8).reshape(*size[::-1], 3)[::-1]
    target.release()
    return frame
