import numpy as np
import pytest
import trimesh

from seamwright import SeamwrightError
from seamwright.model.files.cad import read_cad
from seamwright.model.geometry.nodes import grid_triangles

X, Y = np.mgrid[-1500:1500:60j, -900:900:40j].reshape(2, -1)
VERTICES = np.column_stack([X, Y, 300 * np.sin(X / 500 + Y**2 / 2e6)])


@pytest.mark.parametrize("name", ["a.obj", "a.PLY", "a.stl", "a.glb"])
def test_each_format_reads_to_the_same_triangles(tmp_path, name):
    trimesh.Trimesh(VERTICES / 25.4, grid_triangles(60, 40), process=False).export(tmp_path / name)
    np.testing.assert_allclose(
        read_cad(tmp_path / name, 25.4).triangles_mm, VERTICES[grid_triangles(60, 40)], atol=0.01
    )


def test_a_gltf_keeps_the_placing_of_its_nodes(tmp_path):
    scene, lift = trimesh.Scene(), np.eye(4) + np.eye(4, k=3) * 2
    scene.add_geometry(trimesh.Trimesh(np.eye(3), [[0, 1, 2]]), transform=lift)
    for name, data in scene.export(file_type="gltf").items():
        (tmp_path / name).write_bytes(data)
    np.testing.assert_allclose(read_cad(tmp_path / "model.gltf", 1).triangles_mm[0], np.eye(3) + np.array([2, 0, 0]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_obj_of_quads_in_any_encoding(tmp_path, encoding):
    text = "v 0 0 0\nv 2 0 0\nv 2 1 0\nv 0 1 0\n# Bühne\nmtllib gone.mtl\n"
    text += "vt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\nf 1/1 2/2 3/3 4/4\n"
    (tmp_path / "a.obj").write_text(text, encoding=encoding, newline="\r\n")
    model = read_cad(tmp_path / "a.obj", 1000)
    assert len(model.triangles_mm) == 2
    np.testing.assert_allclose(model.uvs, model.triangles_mm[..., :2] / [2000, 1000])


@pytest.mark.parametrize("name", ["a.obj", "a.ply", "a.stl", "a.glb", "a.gltf", "a.dwg"])
@pytest.mark.parametrize("data", [b"", b"v 0 0 0\nf 1 2 9\n", bytes(range(256))])
def test_a_damaged_model_is_named(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(SeamwrightError, match=name):
        read_cad(tmp_path / name, 1)
