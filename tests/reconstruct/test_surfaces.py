"""Each kind of surface, from synthetic corners to point maps, against where the true rays land."""

from dataclasses import fields, is_dataclass
from functools import cache

import numpy as np
import pytest

from helpers.corners import ALONE, LEFT, PAIR, Scene, board_of, on_cylinder, on_dome, on_wall, seen_at, two_projectors
from helpers.geometry import lattice_px, on_fold, on_plane, on_step
from seamwright.fit.projector.strips import with_strips
from seamwright.model.files.archive import Format
from seamwright.reconstruct.reconstruction import Reconstruction


def on_box(origin, rays):
    """A step that runs through a's picture, and behind which b lights the wall."""
    return on_step(np.add(origin, [180, 0, 0]), rays) - [180, 0, 0]


RIB, RIB_MM = np.array([-600, 0]), np.array([25, 200])


def on_ribbed_wall(origin, rays):
    rib, wall = (on_plane(origin, rays, [0, 0, z], [0, 0, 1]) for z in (-2960, -3000))
    return np.where((np.abs(rib[:, :2] - RIB) < RIB_MM).all(axis=1, keepdims=True), rib, wall)


SIZE, PITCH = (384, 288), 16
PROJECTORS = two_projectors(SIZE)
SCENES = {
    "plane": Scene(on_wall, PAIR, PROJECTORS),
    "cylinder": Scene(on_cylinder, PAIR, PROJECTORS),
    "sphere": Scene(on_dome, PAIR, PROJECTORS),
    "planes": Scene(on_fold, PAIR, PROJECTORS),
    "mesh": Scene(on_box, PAIR, PROJECTORS),
    "unknown": Scene(on_fold, ALONE, PROJECTORS),
}
ONE_OF_EACH = ["cylinder", "planes", "mesh", "unknown"]
PIXELS = lattice_px(SIZE, 4) + 0.5  # on nodes
INNER = PIXELS[((PIXELS > PITCH) & (np.subtract(SIZE, PITCH) > PIXELS)).all(axis=1)]


@cache
def completed(kind):
    scene = SCENES[kind]
    return scene.completed(scene.initialised(board_of(**scene.views), "mesh"))


def at(point_map, pixels):
    return point_map.points_mm[*(pixels / point_map.step_px).astype(int).T[::-1]].astype(float)


def misses_mm(kind, name, point_map, pixels):
    return np.linalg.norm(at(point_map, pixels) - SCENES[kind].lit(name, pixels), axis=1)


@pytest.mark.parametrize("kind", ["plane", "cylinder", "sphere", "planes"])
def test_a_simple_shape_is_recognised_and_its_maps_are_true_to_the_frames_edge(kind):
    found = completed(kind)
    assert (found.surface.kind, found.summary.kind) == ("simple", kind)
    for name, point_map in found.maps.items():
        assert misses_mm(kind, name, point_map, PIXELS).max() < 1


def test_dense_readings_join_the_corners_only_on_the_lesser_face():
    found, scene = completed("planes"), SCENES["planes"]
    scan = found.scans["a"].where(found.scans["a"].on_screen)
    devices, views = (found.projectors["a"].device, found.viewpoints.devices), scene.dense_views(found, "a")
    extended = with_strips(scan, *devices, views, found.surface.dented)
    added = extended.where(np.arange(len(scan.patch), len(extended.patch)))
    assert np.isfinite(added.sigma_px).sum(axis=0).tolist() == [200, 200]
    true = scene.lit("a", added.projector_px)
    assert (true[:, 0] > 0).all()  # most of its picture is left of the crease
    assert np.abs(added.points_mm - true).max() < 2


def test_a_mesh_follows_both_sides_of_a_step_up_to_its_edge_and_puts_nothing_between_them():
    found = completed("mesh")
    assert (found.surface.kind, found.summary.kind) == ("mesh", "mesh")
    for name, point_map in found.maps.items():
        seen = np.any(
            [np.isfinite(SCENES["mesh"].seen(c, SCENES["mesh"].lit(name, PIXELS))[:, 0]) for c in PAIR.values()], 0
        )
        assert np.isfinite(point_map.points_mm).all()
        assert np.percentile(misses_mm("mesh", name, point_map, PIXELS[seen]), 99) < 1
        assert not (np.abs(at(point_map, PIXELS[seen])[:, 2] + 2500) < 450).any()


def test_low_relief_on_a_wall_is_measured_and_the_rest_keeps_the_plane():
    scene = Scene(on_ribbed_wall, PAIR, PROJECTORS)
    found = scene.completed(scene.initialised(board_of(**PAIR)))
    true = scene.lit("a", INNER)
    misses, from_rib = np.linalg.norm(at(found.maps["a"], INNER) - true, axis=1), np.abs(true[:, :2] - RIB) - RIB_MM
    assert found.summary.kind == "plane"
    assert (on_rib := (from_rib < -8).all(axis=1)).sum() > 20
    assert misses[on_rib].max() < 3  # it stands out by 40 mm
    assert misses[(from_rib > 30).any(axis=1)].max() < 0.3


def test_seen_from_a_camera_points_lie_on_its_true_rays():
    found = completed("unknown")
    assert (found.surface.kind, found.projectors) == ("seen", {})
    for name, point_map in found.maps.items():
        off_px = seen_at(LEFT, at(point_map, INNER)) - seen_at(LEFT, SCENES["unknown"].lit(name, INNER))
        assert np.percentile(np.linalg.norm(off_px, axis=1), 90) < 0.1


def test_seen_from_a_camera_two_projectors_agree_where_they_overlap():
    maps, true = completed("unknown").maps, seen_at(PROJECTORS["b"], SCENES["unknown"].lit("a", INNER))
    shared = np.isfinite(true[:, 0])
    gaps_px = np.linalg.norm(maps["b"].pixels_lighting(at(maps["a"], INNER[shared])) - true[shared], axis=1)
    assert shared.sum() > 100
    assert np.median(gaps_px) < 0.15


@pytest.mark.parametrize("kind", ONE_OF_EACH)
def test_scaling_moves_everything_together(kind):
    found = completed(kind)
    larger = found.scaled(2.5)
    points = at(found.maps["b"], INNER)
    np.testing.assert_allclose(at(larger.maps["b"], INNER), 2.5 * points, rtol=1e-6)
    np.testing.assert_allclose(larger.maps["b"].pixels_of(2.5 * points), found.maps["b"].pixels_of(points), atol=0.01)
    np.testing.assert_allclose(larger.scans["b"].points_mm, 2.5 * found.scans["b"].points_mm)
    for now, was in zip(*([*r.viewpoints.devices, *r.state.projectors] for r in (larger, found)), strict=True):
        np.testing.assert_allclose(now.position_mm, 2.5 * was.position_mm, atol=1e-6)


def test_a_scaled_shape_holds_the_scaled_points():
    surface = completed("sphere").surface.scaled(2)
    assert np.abs(surface.dented.distances(2 * SCENES["sphere"].lit("a", PIXELS))).max() < 2
    assert float(surface.summary.description.split()[2]) == pytest.approx(5000, abs=10)


def plain(value):
    if is_dataclass(value):
        return {"type": type(value)} | {f.name: plain(getattr(value, f.name)) for f in fields(value)}
    if isinstance(value, dict):
        return [(key, plain(part)) for key, part in value.items()]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return [plain(part) for part in value] if isinstance(value, list | tuple) else value


@pytest.mark.parametrize("kind", ONE_OF_EACH)
def test_a_reconstruction_comes_back_from_an_archive_as_it_was(kind, tmp_path):
    stored = Format("reconstruction", 1, Reconstruction, "")
    stored.write(tmp_path / "stored", completed(kind))
    assert plain(stored.read(tmp_path / "stored")) == plain(completed(kind))
