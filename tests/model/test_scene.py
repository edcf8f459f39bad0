"""Models and scene files, as they are read."""

import numpy as np
import pytest
import trimesh
from PIL import Image

from helpers import refused
from helpers.scenes import write_panels
from seamwright import SeamwrightError
from seamwright.model.scene import read_scene


def only_batch(path):
    (batch,) = read_scene(path).cells[0].batches
    return batch


@pytest.mark.parametrize(("suffix", "level"), [("ply", 0.2), ("obj", 0.2), ("glb", 0.2 ** (1 / 2.2))])
def test_vertex_colours_are_kept(tmp_path, suffix, level):
    box = trimesh.creation.box()
    box.visual.vertex_colors = [255, 51, 0, 255]
    box.export(tmp_path / f"box.{suffix}")
    vertices = only_batch(tmp_path / f"box.{suffix}").vertices
    np.testing.assert_allclose(vertices[:, 3:6], [[1, level, 0]] * len(vertices), atol=0.005)
    assert np.abs(vertices[:, :3]).max() == 500


def test_a_gltf_texture_is_upright_and_its_node_is_placed(tmp_path):
    image = Image.fromarray(np.uint8([[[255, 0, 0]] * 2, [[0, 0, 255]] * 2]))
    sheet = trimesh.Trimesh([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 1, 2]])
    sheet.visual = trimesh.visual.TextureVisuals(
        [[0, 0], [1, 0], [0, 1]], trimesh.visual.material.PBRMaterial(baseColorTexture=image)
    )
    scene = trimesh.Scene()
    scene.add_geometry(sheet, transform=trimesh.transformations.translation_matrix([0, 0, -2]))
    scene.export(tmp_path / "sheet.glb")
    batch = only_batch(tmp_path / "sheet.glb")
    assert batch.vertices[2, [0, 1, 2, 6, 7]].tolist() == [0, 1000, -2000, 0, 1]
    assert batch.layers[0, :, 0, :3].tolist() == [[0, 0, 255], [255, 0, 0]]


def test_a_scene_file_places_the_model(tmp_path):
    trimesh.creation.box().export(tmp_path / "box.ply")
    (tmp_path / "scene.toml").write_text('file = "box.ply"\nunit = "cm"\nup = "Z"\nviewer = [0, -100, 0]\n')
    scene = read_scene(tmp_path / "scene.toml")
    placed = scene.room_from_scene(np.array([1.0, 2, 3])).apply(scene.box_mm[1])
    np.testing.assert_allclose(placed, [6, 7, 3 - 1005])


def test_a_texture_is_found_as_exporters_name_it(tmp_path):
    path = write_panels(tmp_path)
    before = read_scene(path).cells[0].batches
    materials = path.with_suffix(".mtl")
    materials.write_text(materials.read_text().replace("map_Kd waves", "map_Kd -s 1 1 1 C:\\work\\WAVES"))
    for first, second in zip(before, read_scene(path).cells[0].batches, strict=True):
        assert (first.layers == second.layers).all()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("panels.obj", b"v 0 0 0\nf 1 2 3\n", "panels.obj is damaged"),
        ("panels.obj", b"hello", "panels.obj has 0 triangles"),
        ("panels.obj", b"v 0 0 nan\nv 0 1 0\nv 1 0 0\nf 1 2 3\n", "not numbers"),
        ("panels.obj", None, "panels.obj"),
    ],
)
def test_a_broken_model_is_named(tmp_path, name, content, message):
    path = write_panels(tmp_path)
    (tmp_path / name).unlink() if content is None else (tmp_path / name).write_bytes(content)
    with pytest.raises(SeamwrightError, match=message):
        read_scene(path)


@pytest.mark.parametrize(
    ("name", "content"), [("waves3.png", None), ("waves3.png", b"no picture"), ("panels.mtl", None)]
)
def test_a_model_is_drawn_without_a_file_that_it_lacks(tmp_path, name, content):
    path = write_panels(tmp_path)
    whole = read_scene(path)
    (tmp_path / name).unlink() if content is None else (tmp_path / name).write_bytes(content)
    scene = read_scene(path)
    (note,) = map(str, scene.notes)
    assert f"without a texture or a material: {name} is" in note and not whole.notes
    assert len({sum(len(batch.triangles) for batch in s.cells[0].batches) for s in (scene, whole)}) == 1
    assert all(batch.vertices[:, 3:6].max() > 0.15 for batch in scene.cells[0].batches)


@pytest.mark.parametrize("suffix", ["glb", "ply"])
def test_a_model_cut_short_is_refused(tmp_path, suffix):
    data = trimesh.creation.icosphere(1).export(file_type=suffix)
    for length in np.random.default_rng(0).integers(0, len(data) - 8, 12):
        (tmp_path / f"cut.{suffix}").write_bytes(data[:length])
        with refused("file-damaged", f"cut.{suffix}"):
            read_scene(tmp_path / f"cut.{suffix}")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_text_ply_with_a_comment_in_a_code_page_is_read(tmp_path, newline):
    header = ["ply", "format ascii 1.0", "comment caf\xe9", "element vertex 3", *(f"property float {a}" for a in "xyz")]
    header += ["element face 1", "property list uchar int vertex_indices", "end_header"]
    (tmp_path / "a.ply").write_bytes(
        newline.join([*header, "0 0 0", "1 0 0", "0 2 0", "3 0 1 2", ""]).encode("latin-1")
    )
    assert read_scene(tmp_path / "a.ply").cells[0].batches[0].vertices[:, :3].max(axis=0).tolist() == [1000, 2000, 0]
