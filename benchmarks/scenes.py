"""The cost of drawing 3D scenes: one pass beside none, and warped portals beside portal culling."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import moderngl
import numpy as np
from building import write_building
from figures import Figure, in_turns, seconds

from seamwright.model.bundle import Bundle, Projector, SurfaceSummary
from seamwright.model.files.batches import plain_batch
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.nodes import grid_triangles, node_pixels
from seamwright.model.geometry.pose import FIRST_CAMERA_FROM_ROOM, UNMOVED, Pose
from seamwright.model.geometry.transfer import Transfer
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, Size, pixel_grid, unit
from seamwright.model.references import Reference
from seamwright.model.scene import Cell, Scene
from seamwright.player.control.tracking import PoseRecording
from seamwright.player.gl.canvas import Canvas, DepthCanvas
from seamwright.player.gl.context import offscreen_context
from seamwright.player.scenes.gpu_scene import GpuScene, Projection
from seamwright.player.scenes.plan import SceneChoices, ScenePlan, read_scene_with_references
from seamwright.player.scenes.renderer import TRIAL_FRAMES, SceneRenderer
from seamwright.player.scenes.view.frusta import PerspectiveView, Viewpoint, frusta
from seamwright.workflows.use.bake import bake_references

HD, RADIUS_MM, ROUNDS = (1920, 1080), 2500, 15
EYE_MM = np.array([300.0, -200, 400])
# As in the paper: about 500,000 triangles, and 520 frames of 640 x 512.
TRIANGLES, WALK_FRAMES, WALK_SIZE, WALK_TANGENT = 500_000, 520, (640, 512), np.tan(np.radians(37.5))


def _on_the_dome(device: Device, pixels: Array) -> Array:
    """Return where those pixels' rays meet a sphere about the origin."""
    origin, rays = device.position_mm, device.rays(pixels)
    along = rays @ origin
    return origin + rays * (np.sqrt(along**2 - origin @ origin + RADIUS_MM**2) - along)[..., None]


def _dome(size: Size) -> Bundle:
    """Return the bundle of a sphere about the origin, with a projector beside its middle."""
    projector_mm, lens = np.array([400.0, 300, 900]), Lens(size, np.full(2, 1.1 * size[0]), (np.array(size) - 1) / 2)
    device = Device(lens, FIRST_CAMERA_FROM_ROOM @ Pose(np.eye(3), -projector_mm))
    points = _on_the_dome(device, node_pixels(size, 8))
    turn = lens.matrix() @ device.device_from_room.rotation
    transfer = Transfer(np.zeros(3), turn, np.eye(3), -turn @ projector_mm / RADIUS_MM)
    weights = (np.clip(pixel_grid(*size)[..., 0] / size[0] * 5, 0.01, 1) * 65535).astype(np.uint16)
    projector = Projector("p", size, 2.2, 8, points.astype(np.float32), weights, device, transfer, None)
    surface = SurfaceSummary("sphere", "", np.diag([1.0, 1, 1, -(RADIUS_MM**2)]), 0)
    return Bundle(surface, Mapping("fisheye", UNMOVED, (-1, 1, 1, -1), (0, 0, 0, 0)), size, [projector], {}, [])


def _hills(bundle: Bundle, triangles: int) -> Scene:
    """Return a speckled landscape that just fills the projector's frame, so that every method draws all of it."""
    device, side = bundle.projectors[0].device, np.sqrt(triangles / 2 / np.prod(HD))
    assert device
    counts = np.rint(side * np.array(HD)).astype(int) + 1
    pixels = pixel_grid(*counts) / (counts - 1) * HD - 0.5
    away = 8000 + 2000 * np.sin(pixels[..., :1] / 90) * np.sin(pixels[..., 1:] / 70)
    points = (EYE_MM + away * unit(_on_the_dome(device, pixels) - EYE_MM)).reshape(-1, 3)
    colours = np.random.default_rng(0).uniform(0.2, 1, points.shape)
    return Scene([Cell("hills", [plain_batch(points, grid_triangles(*counts[::-1]), colours)])])


def _drawings(
    context: moderngl.Context, bundle: Bundle, scene: Scene, target: Canvas
) -> dict[str, Callable[..., None]]:
    def warped(renderer: SceneRenderer, eye_mm: Array = EYE_MM) -> None:
        target.use()
        renderer.draw("p", Viewpoint(eye_mm, UNMOVED), True)
        context.finish()

    def unwarped() -> None:
        gpu_scene.draw(canvas, projection)
        context.finish()

    drawings: dict[str, Callable[..., None]] = {"unwarped": unwarped}
    for method in ("auto", "quadric", "table", "two-pass"):
        plan = ScenePlan(bundle, scene, None, SceneChoices(method), None, print, live=True)
        drawings[method] = partial(warped, SceneRenderer(context, plan, bundle.projectors))
    gpu_scene, canvas = GpuScene(context, scene), DepthCanvas(context, HD, smoothed=True)
    projection = Projection.perspective(
        frusta(plan.patches["p"].seen_from(EYE_MM))[0].clip_from(UNMOVED, scene.near_mm)
    )
    return drawings


def _detail(image: Array) -> float:
    return float(np.sqrt(sum(np.mean(np.diff(image.astype(float), axis=axis) ** 2) for axis in (0, 1))))


def _with_a_moving_eye(drawings: dict[str, Callable[..., None]], unwarped_s: float) -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    moving = {method: lambda draw=draw: draw(EYE_MM + rng.normal(0, 9, 3)) for method, draw in drawings.items()}
    for _ in range(2 * TRIAL_FRAMES):
        moving["auto"]()
    timings = in_turns(moving, ROUNDS)
    for method, time_s in timings.items():
        yield Figure(f"{method}, eye moving", time_s / unwarped_s)
    fastest_s = min(time_s for method, time_s in timings.items() if method != "auto")
    yield Figure("auto, eye moving", timings["auto"] / fastest_s, most=1.15, unit=" times the fastest method")


def _cost_of_a_triangle(context: moderngl.Context, bundle: Bundle, target: Canvas) -> Iterator[Figure]:
    """Time three sizes of scene in turns, since differences between separate runs would be mostly noise."""
    counts = (500_000, 1_000_000, 2_000_000)
    scenes = [_drawings(context, bundle, _hills(bundle, count), target) for count in counts]
    for method in ("quadric", "table"):
        times = in_turns({str(count): scene[method] for count, scene in zip(counts, scenes, strict=True)}, ROUNDS)
        first, second = np.diff(list(times.values())) / np.diff(counts)
        label = f"{method}, cost of a further triangle from 1 to 2 million"
        yield Figure(label, second / first, most=1.25, unit=" times that from 0.5 to 1 million")


def single_pass() -> Iterator[Figure]:
    """Time each method beside the same scene in plain perspective, at the same size and anti-aliasing."""
    with offscreen_context() as context:
        bundle, target, details = _dome(HD), Canvas(context, HD), {}
        drawings = _drawings(context, bundle, _hills(bundle, 1_000_000), target)
        timings = in_turns(drawings, ROUNDS)
        print(f"OpenGL is {context.info['GL_RENDERER']}; unwarped, a frame takes {1000 * timings['unwarped']:.0f} ms")
        for method, most in (("auto", 1.15), ("quadric", 1.15), ("table", 1.15), ("two-pass", None)):
            yield Figure(f"{method}, eye at rest", timings[method] / timings["unwarped"], most)
            drawings[method]()
            details[method] = _detail(target.image())
        yield Figure("two-pass, finest detail", details["two-pass"] / details["table"], unit=" of one pass's")
        yield from _with_a_moving_eye({method: drawings[method] for method in details}, timings["unwarped"])
        yield from _cost_of_a_triangle(context, bundle, target)


def _walk_views(path: Path, scene: Scene) -> list[Projection]:
    walk = PoseRecording(path, "m", ["yaw"])
    view = PerspectiveView(UNMOVED, np.array([[-1], [1]]) * WALK_TANGENT * np.divide(WALK_SIZE, WALK_SIZE[0]))
    viewer_poses = np.array([walk.at(time, loop=False) for time in np.linspace(0, walk.duration_s, WALK_FRAMES)])
    poses = [scene.room_from_scene(np.zeros(3), viewer_pose) for viewer_pose in viewer_poses]
    return [Projection.perspective(view.clip_from(pose, scene.near_mm)) for pose in poses]


class _FlatDoorways(GpuScene):
    """Draws each warped portal in one colour. No way of warping it could be faster."""

    def _draw_portal(self, number: int, chosen: list[Reference], projection: Projection) -> None:
        self._draw(self._doorway(number), "scene", projection, {})


def _walk_through(plan: str, columns: int, rows: int) -> Iterator[Figure]:
    with TemporaryDirectory() as folder:
        path = write_building(Path(folder), columns, rows, TRIANGLES)
        baked, count = bake_references(path, 384)
        scene, references = read_scene_with_references(path, print)
        views = _walk_views(path.with_name("walk.csv"), scene)
        triangles = sum(len(batch.triangles) for cell in scene.cells for batch in cell.batches)
        print(f"{plan}: {triangles:,} triangles; {count} references, {baked.stat().st_size >> 20} MB")
    with offscreen_context() as context:
        gpu_scenes, canvas = (
            (GpuScene(context, scene), GpuScene(context, scene, references), _FlatDoorways(context, scene, references)),
            DepthCanvas(context, WALK_SIZE, True),
        )
        times, portal_px, holes, unlike = np.zeros(3), 0, 0, 0

        def draw(gpu_scene: GpuScene, view: Projection) -> None:
            gpu_scene.draw(canvas, view)
            context.finish()

        for gpu_scene in gpu_scenes:  # compiles the shaders
            draw(gpu_scene, views[0])
        for view in views:
            images = []
            for number, gpu_scene in enumerate(gpu_scenes):
                times[number] += seconds(partial(draw, gpu_scene, view))
                images.append(np.frombuffer(canvas.texture.read(), np.uint8).reshape(-1, 4).astype(int))
            warped_portals = images[1][:, 3] <= 128  # portal.frag.glsl writes a half, and nothing for a hole
            portal_px, holes = portal_px + warped_portals.sum(), holes + (images[1][:, 3] < 64).sum()
            unlike += (np.abs(images[1] - images[0])[warped_portals, :3].max(axis=1) > 40).sum()
    print(f"With portal culling alone, a frame takes {1000 * times[0] / len(views):.1f} ms")
    gain, ceiling = times[0] / times[1:]
    label = f"{plan}, warped portals are {gain:.2f} times as fast, and flat doorways {ceiling:.2f}"
    yield Figure(label, gain / ceiling, least=0.9, unit=" of that ceiling")
    yield Figure(f"{plan}, holes", 100 * holes / portal_px, most=1, unit="% of the portals' pixels")
    yield Figure(f"{plan}, off by over 40 levels", 100 * unlike / portal_px, unit="% of the portals' pixels")


def portals() -> Iterator[Figure]:
    """Time warped portals beside portal culling alone, along one walk. Unpacking is counted, and baking is not.

    The gain is what lies beyond the doorways, so there is a plan with long vistas and one with short ones.
    """
    yield from _walk_through("10 rooms in a row", 10, 1)
    yield from _walk_through("20 rooms in a block", 5, 4)
