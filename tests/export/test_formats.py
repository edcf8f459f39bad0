"""Each export, applied by another reader, beside what `render` gives."""

import json
import struct
from dataclasses import replace

import av
import cv2
import numpy as np
import pytest
import trimesh

from helpers import exports, readers, refused
from helpers.exports import PANORAMA, PICTURE
from helpers.frames import all_round, bundle_of, places_of, sampled, shift_px
from helpers.readers import MpcdiRegion
from seamwright import export_bundle
from seamwright.model.bundle import write_bundle

SIZE = 800, 600


def rendered(path, folder, mapping=None):
    return exports.rendered(path, folder, mapping=mapping)[0]


@pytest.fixture(scope="module")
def path(calibrated):
    return calibrated / "site.bundle"


@pytest.fixture(scope="module")
def frame(path, tmp_path_factory):
    return rendered(path, tmp_path_factory.mktemp("own"))


@pytest.fixture(scope="module")
def frame_from_eye(path, tmp_path_factory):
    return rendered(path, tmp_path_factory.mktemp("eye"), "equirectangular")  # which has the viewer's frame


def assert_matches(applied, frame, limit_px=0.25, astray=0.004):
    assert shift_px(applied, frame) < limit_px
    assert np.mean(np.abs(applied - frame).max(axis=2) > 40 * limit_px) < astray


def masked(places, mask_path):
    return sampled(PICTURE, places[..., 0], 1 - places[..., 1], "grid-wrap") * readers.image(mask_path.read_bytes())


@pytest.mark.slow
@pytest.mark.parametrize("level", [1, 2])
@pytest.mark.parametrize("profile", ["2d", "3d", "a3", "sl"])
def test_mpcdi(path, bundle, frame, frame_from_eye, tmp_path, profile, level):
    notes = export_bundle(path, tmp_path / "out", format=f"mpcdi-{profile}", geometry_level=level)
    region, in_room = MpcdiRegion(tmp_path / "out", "p1"), profile in ("a3", "sl")  # a note then places the viewer
    assert (region.root.get("profile"), region.root.get("geometry"), len(notes) > in_room) == (
        profile,
        str(level),
        level == 1,
    )
    if profile == "3d":
        places, frame = places_of(region.directions(region.pfm()), bundle.mapping_of("equirectangular")), frame_from_eye
    else:
        places = (
            region.places()
            if profile == "2d"
            else places_of(bundle.mapping.content_from_room.apply(region.pfm()), bundle.mapping)
        )
    applied = region.output(sampled(PICTURE, *places))
    inner = np.s_[13:-13, 13:-13] if level == 1 else np.s_[:]
    assert_matches(applied[inner], frame[inner])
    assert np.mean((applied[..., 2] > 100) & (np.abs(applied - frame).max(axis=2) > 20)) < 0.001


@pytest.mark.parametrize(("level", "limit_px"), [(2, 0.05), (1, 3.2)])  # level 1 omits 3 px of barrel distortion
def test_a_shader_lamps_frustum_sends_each_pixel_to_its_point(path, tmp_path, level, limit_px):
    export_bundle(path, tmp_path / "out", format="mpcdi-sl", geometry_level=level)
    region = MpcdiRegion(tmp_path / "out", "p1")
    places = region.pfm("distortionMap") if level == 2 else (np.dstack(np.mgrid[:600, :800][::-1]) + 0.5) / SIZE
    rays = region.pfm() - [float(region.region.findtext(f"coordinateFrame/pos{axis}")) for axis in "xyz"]
    rays, wanted = (
        vectors / np.linalg.norm(vectors, axis=2, keepdims=True) for vectors in (rays, region.directions(places))
    )
    pixel = np.nanmedian(np.linalg.norm(np.diff(wanted, axis=1), axis=2))
    assert np.nanpercentile(np.linalg.norm(rays - wanted, axis=2)[20:-20, 20:-20], 90) < limit_px * pixel


@pytest.mark.slow
def test_mpcdi_carries_all_of_the_light_and_a_mesh_says_what_it_drops(lit_site, tmp_path):
    path = lit_site / "site.bundle"
    assert export_bundle(path, tmp_path / "out", format="mpcdi-2d") == []
    region, frame = MpcdiRegion(tmp_path / "out", "a"), rendered(path, tmp_path)
    assert np.abs(region.output(sampled(PICTURE, *region.places())) - frame).mean() < 0.7
    assert region.output(0 * frame).max() > 4
    (note,) = export_bundle(path, tmp_path / "meshes", format="obj")
    assert all(phrase in note for phrase in ("beta map", "primaries", "response"))


def test_bourke(path, frame, tmp_path):
    assert export_bundle(path, tmp_path, format="bourke") == []
    u, v, intensity = np.moveaxis(readers.bourke_mesh(tmp_path / "p1.data", SIZE), -1, 0)
    assert_matches(sampled(PICTURE, u, 1 - v) * intensity[..., None], frame, astray=0.015)  # its rim is a cell wide


@pytest.mark.slow
def test_obj(path, frame, tmp_path):
    assert export_bundle(path, tmp_path, format="obj") == []
    assert_matches(masked(readers.obj_mesh(tmp_path / "p1.obj", SIZE), tmp_path / "p1-blend.png"), frame)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["png", "exr"])
def test_uv_maps(path, frame, tmp_path, suffix):
    export_bundle(path, tmp_path, format=f"uv-{suffix}")
    if suffix == "exr":
        with av.open(tmp_path / "p1-uv.exr") as container:
            places = next(container.decode(video=0)).to_ndarray()
    else:
        places = readers.image((tmp_path / "p1-uv.png").read_bytes())
    assert_matches(masked(places, tmp_path / "p1-blend.png"), frame)


def as_sgct_draws(folder, window, mapping):
    """A scene at infinity that looks like the picture."""
    size = window["size"]["x"], window["size"]["y"]
    frame, masks = np.zeros((*size[::-1], 3)), []
    for viewport in window["viewports"]:
        u, v = np.moveaxis(readers.obj_mesh(folder / viewport["mesh"], size)[..., None], 2, 0)
        u = (u - viewport["pos"]["x"]) / viewport["size"]["x"]
        low, high, far = (
            np.array(list(viewport["projection"][key].values())) for key in ("lowerleft", "upperleft", "upperright")
        )
        drawn = sampled(PICTURE, *places_of(low + v * (high - low) + u * (far - high), mapping), "grid-wrap")
        frame = np.where(np.isnan(u), frame, drawn * (np.abs(u - 0.5) <= 0.5) * (np.abs(v - 0.5) <= 0.5))
        masks.append(readers.image((folder / viewport["blendmask"]).read_bytes()))
    return frame * np.hstack(masks)


@pytest.mark.slow
def test_sgct_has_a_node_for_each_machine(bundle, frame_from_eye, tmp_path):
    placed = [replace(p, machine=f"10.0.0.{n}:8750", display=(800 * n, 0)) for n, p in enumerate(bundle.projectors, 1)]
    write_bundle(tmp_path / "b", replace(bundle, projectors=placed))
    assert export_bundle(tmp_path / "b", tmp_path, format="sgct") == []
    config = json.loads((tmp_path / "config.json").read_text())
    assert (config["masteraddress"], [node["address"] for node in config["nodes"]]) == (
        "10.0.0.1",
        ["10.0.0.1", "10.0.0.2"],
    )
    (window,) = config["nodes"][0]["windows"]
    assert window["pos"] == {"x": 800, "y": 0}
    assert_matches(as_sgct_draws(tmp_path, window, bundle.mapping_of("equirectangular")), frame_from_eye)


@pytest.mark.slow
def test_a_picture_too_wide_for_one_frustum_or_one_turn(tmp_path):
    write_bundle(tmp_path / "b", bundle_of([replace(all_round((1024, 384), (7, 2)), name="wide & odd")], PANORAMA))
    frame = rendered(tmp_path / "b", tmp_path)
    export_bundle(tmp_path / "b", tmp_path, format="sgct")
    (window,) = json.loads((tmp_path / "config.json").read_text())["nodes"][0]["windows"]
    assert len(window["viewports"]) == 6
    assert_matches(as_sgct_draws(tmp_path, window, PANORAMA), frame)
    with refused("format-unsuited", "too wide an angle"):
        export_bundle(tmp_path / "b", tmp_path / "out", format="mpcdi-3d")
    assert not (tmp_path / "out").exists()


def test_a_mesh_runs_on_past_a_panoramas_end(tmp_path):
    behind = all_round((512, 256), (3, 1.5))
    write_bundle(tmp_path / "b", bundle_of([replace(behind, points_mm=behind.points_mm * [-1, 1, -1])], PANORAMA))
    (note,) = export_bundle(tmp_path / "b", tmp_path, format="obj")
    assert "repeat" in note
    assert_matches(
        masked(readers.obj_mesh(tmp_path / "p.obj", (512, 256)), tmp_path / "p-blend.png"),
        rendered(tmp_path / "b", tmp_path),
    )


def test_a_crease_that_a_grid_rounds_off_is_named(tmp_path):
    flat = all_round((640, 256), (1, 0.4))
    folded = flat.points_mm + [0.6, 0, 0] * np.abs(flat.points_mm[..., :1] - 10)
    write_bundle(tmp_path / "b", bundle_of([replace(flat, points_mm=folded)], PANORAMA))
    assert (
        "p: the grid rounds off creases"
        in export_bundle(tmp_path / "b", tmp_path / "out", format="mpcdi-2d", geometry_level=1)[1]
    )


def true_pairs(truth):
    pixels, hits, on_screen = truth.samples("p1", 40)
    return pixels[on_screen], truth.in_room(hits.points[on_screen])


def test_opencv_projects_the_screen_onto_its_pixels(path, bundle, truth, tmp_path):
    export_bundle(path, tmp_path, format="opencv")
    storage, pixels = cv2.FileStorage(str(tmp_path / "p1.yml"), cv2.FILE_STORAGE_READ), true_pairs(truth)[0].astype(int)
    matrix, distortion, turn, shift = (
        storage.getNode(key).mat() for key in ("camera_matrix", "distortion_coefficients", "R", "T")
    )
    points = np.nan_to_num(bundle.projectors[0].pixel_points_mm()[*pixels.T[::-1]].astype(float))
    found = cv2.projectPoints(points, cv2.Rodrigues(turn)[0], shift, matrix, distortion)[0].reshape(-1, 2)
    assert np.abs(found - pixels)[points.any(axis=1)].max() < 0.25


def test_gltf_has_the_screen_and_a_camera_for_each_projector(path, truth, tmp_path):
    notes = export_bundle(path, tmp_path / "rig.glb", format="gltf")
    data = (tmp_path / "rig.glb").read_bytes()
    tree, (pixels, points) = json.loads(data[20 : 20 + struct.unpack_from("<I", data, 12)[0]]), true_pairs(truth)
    node = next(tree["nodes"][n] for n in tree["scenes"][0]["nodes"] if tree["nodes"][n].get("name") == "p1")
    camera = tree["cameras"][node["camera"]]
    x, y, z, _ = np.linalg.solve(
        np.reshape(node["matrix"], (4, 4)).T, np.column_stack([points / 1000, np.ones(len(points))]).T
    )
    seen = (
        np.column_stack([x / camera["perspective"]["aspectRatio"], y])
        / (-z * np.tan(camera["perspective"]["yfov"] / 2))[:, None]
    )
    first, last = np.reshape(camera["extras"]["frame"], (2, 2))
    stated = float(next(note for note in notes if note.startswith("p1")).split()[-2])
    assert np.linalg.norm((seen - first) / (last - first) * SIZE - 0.5 - pixels, axis=1).max() < stated + 0.25
    bounds = trimesh.load_scene(tmp_path / "rig.glb").bounds
    assert ((points / 1000 > bounds[0] - 0.02) & (points / 1000 < bounds[1] + 0.02)).all()
