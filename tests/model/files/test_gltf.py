"""glTF's features, drawn by OpenGL or measured, against what the specification says of each."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from helpers import refused
from helpers.gltf import BLACK, BLUE, GREEN, RED, SQUARE, UVS, WHITE, Gltf
from seamwright.model.files.cad import read_cad
from seamwright.model.scene import read_scene
from seamwright.player.scenes.gpu_scene import GpuScene

QUARTERS = [[RED, GREEN], [BLUE, WHITE]]
CORNERS = SQUARE[[[0, 1, 2], [0, 2, 3]]]
FROM_3_M = np.array([[3, 0, 0, 0], [0, 3, 0, 0], [0, 0, -1.25, 1500], [0, 0, -1, 3000.0]])  # the square fills the view


@pytest.fixture
def gltf():
    return Gltf()


@pytest.fixture
def drawn(gltf, context, tmp_path):
    """Draws the file, and returns the colours in the middles of so many cells a side."""

    def draw(cells=2):
        image = GpuScene(context, read_scene(gltf.write(tmp_path))).render_with_depth(FROM_3_M, (64, 64)).colour
        return image[::-1, :, :3][32 // cells :: 64 // cells, 32 // cells :: 64 // cells].astype(int)

    return draw


@pytest.fixture
def triangles(gltf, tmp_path):
    return lambda: read_cad(gltf.write(tmp_path), 1).triangles_mm


@pytest.mark.parametrize(
    ("transform", "colours"),
    [
        ({}, QUARTERS),
        ({"offset": [0.5, 0], "scale": [0.5, 0.5]}, [[GREEN] * 2] * 2),
        ({"rotation": np.pi / 2, "offset": [0, 1]}, [[BLUE, RED], [WHITE, GREEN]]),  # the picture turns clockwise
        ({"texCoord": 1}, [[GREEN, RED], [WHITE, BLUE]]),
    ],
)
def test_a_texture_is_transformed(gltf, drawn, transform, colours):
    gltf.attributes["TEXCOORD_1"] = gltf.accessor(UVS[::-1].copy())
    gltf.extend(gltf.texture, "KHR_texture_transform", transform)
    np.testing.assert_allclose(drawn(), colours, atol=2)


@pytest.mark.parametrize(("mode", "order"), [(10497, [0, 1, 0, 1]), (33071, [0, 1, 1, 1]), (33648, [0, 1, 1, 0])])
@pytest.mark.parametrize("axis", "ST")
def test_a_texture_wraps_as_its_sampler_says(gltf, drawn, mode, order, axis):
    gltf.attributes["TEXCOORD_0"], gltf.root["samplers"][0][f"wrap{axis}"] = gltf.accessor(2 * UVS), mode
    rows, columns = (order, [0, 1] * 2) if axis == "T" else ([0, 1] * 2, order)
    np.testing.assert_allclose(drawn(4), np.array(QUARTERS)[rows][:, columns], atol=2)


def test_a_texture_may_be_pixelated(gltf, drawn):
    gltf.root["samplers"][0]["magFilter"] = 9728
    assert set(drawn(32).ravel()) == {0, 255}


@pytest.mark.parametrize("kind", [np.uint8, np.uint16])
def test_whole_numbers_may_be_normalised_and_interleaved(gltf, drawn, kind):
    both = np.hstack([np.full((4, 2), 7), UVS * np.iinfo(kind).max]).astype(kind)
    view = gltf.view(both.tobytes(), byteStride=4 * both.itemsize)
    gltf.attributes["TEXCOORD_0"] = gltf.accessor(
        both[:, 2:], bufferView=view, byteOffset=2 * both.itemsize, normalized=True
    )
    gltf.attributes["POSITION"] = gltf.accessor((SQUARE * 127).astype(np.int8), normalized=True)
    np.testing.assert_allclose(drawn(), QUARTERS, atol=2)


def test_what_is_emitted_is_added(gltf, drawn):
    gltf.material |= {
        "emissiveTexture": gltf.add_texture([[BLUE, BLUE], [BLACK, BLACK]]),
        "emissiveFactor": [1, 1, 0.25],
    }
    gltf.extend(gltf.material, "KHR_materials_emissive_strength", {"emissiveStrength": 2})
    np.testing.assert_allclose(drawn(), [[(255, 0, 188), (0, 255, 188)], [BLUE, WHITE]], atol=2)
    gltf.material["pbrMetallicRoughness"] = {"baseColorFactor": [0, 0, 0, 1]}
    np.testing.assert_allclose(drawn(), [[(0, 0, 188)] * 2, [BLACK] * 2], atol=2)


def test_other_materials_and_images(gltf, drawn):
    gltf.material["pbrMetallicRoughness"] = {"baseColorFactor": [1, 0.5**2.2, 0, 1]}
    gltf.extend(gltf.material, "KHR_materials_unlit", {})
    np.testing.assert_allclose(drawn(1), [[(255, 128, 0)]], atol=1)
    texture = gltf.add_texture(QUARTERS[::-1], "WEBP")
    entry = gltf.root["textures"][-1]
    gltf.extend(entry, "EXT_texture_webp", {"source": entry.pop("source")})
    gltf.extend(gltf.material, "KHR_materials_pbrSpecularGlossiness", {"diffuseTexture": texture})
    np.testing.assert_allclose(drawn(), QUARTERS[::-1], atol=2)


@pytest.mark.parametrize(
    ("mode", "shown"), [({}, 4), ({"alphaMode": "MASK"}, 2), ({"alphaMode": "MASK", "alphaCutoff": 0.2}, 3)]
)
def test_alpha_cuts_out(gltf, drawn, mode, shown):
    gltf.base["baseColorTexture"] = gltf.add_texture([[(*RED, 255), (*RED, 160)], [(*RED, 80), (*RED, 0)]])
    gltf.material |= mode
    assert drawn()[..., 0].ravel().tolist() == [255] * shown + [0] * (4 - shown)


@pytest.mark.parametrize(("mode", "order"), [(4, [0, 1, 2, 0, 2, 3]), (5, [1, 2, 0, 3]), (6, [0, 1, 2, 3])])
def test_strips_and_fans_face_the_same_way(gltf, triangles, mode, order):
    del gltf.primitive["indices"], gltf.attributes["TEXCOORD_0"]
    gltf.primitive["mode"], gltf.attributes["POSITION"] = mode, gltf.accessor(SQUARE[order])
    assert np.cross(*np.diff(triangles(), axis=1).transpose(1, 0, 2)).tolist() == [[0, 0, 4]] * 2


def test_sparse_values_and_morph_targets_move_points(gltf, triangles):
    at, values = gltf.view(np.uint16([2]).tobytes()), gltf.view(np.float32([0, 0, 8]).tobytes())
    sparse = {"count": 1, "indices": {"bufferView": at, "componentType": 5123}, "values": {"bufferView": values}}
    target = gltf.add("accessors", {"componentType": 5126, "count": 4, "type": "VEC3", "sparse": sparse})
    gltf.primitive["targets"], gltf.mesh["weights"] = [{"POSITION": target}], [0.5]
    assert triangles()[0, :, 2].tolist() == [0, 0, 4]
    gltf.node["weights"] = [0.25]
    assert triangles()[0, :, 2].tolist() == [0, 0, 2]


@pytest.mark.parametrize("seed", range(3))
def test_nodes_and_instances_are_placed(gltf, triangles, seed):
    rng = np.random.default_rng(seed)
    turns, shifts, scales = Rotation.random(4, rng), rng.normal(size=(4, 3)), rng.uniform(0.5, 2, (4, 3))
    rows = {"translation": shifts, "rotation": turns.as_quat(), "scale": scales}
    gltf.node |= {key: values[2].tolist() for key, values in rows.items()}
    above = np.block([[turns[3].as_matrix(), shifts[3, :, None]], [np.eye(1, 4, 3)]])
    hidden = gltf.add("nodes", {"mesh": 0, "extensions": {"KHR_node_visibility": {"visible": False}}})
    gltf.root["scenes"] = [
        {"nodes": [gltf.add("nodes", {"matrix": above.T.ravel().tolist(), "children": [0, hidden]})]}
    ]
    given = {key.upper(): gltf.accessor(np.float32(values[:2])) for key, values in rows.items()}
    gltf.extend(gltf.node, "EXT_mesh_gpu_instancing", {"attributes": given})
    copies = np.vstack([turns[n].apply(CORNERS.reshape(-1, 3) * scales[n]) + shifts[n] for n in (0, 1)])
    expected = turns[3].apply(turns[2].apply(copies * scales[2]) + shifts[2]) + shifts[3]
    np.testing.assert_allclose(triangles().reshape(-1, 3), expected, atol=1e-4)


def test_a_skin_poses_its_mesh_wherever_the_node_is(gltf, triangles):
    joints = [gltf.add("nodes", {"translation": [0, 0, z]}) for z in (1, 5)]
    unbind = np.float32([np.eye(4).ravel()] * 2) - np.float32(np.eye(1, 16, 14))
    gltf.node |= {
        "skin": gltf.add("skins", {"joints": joints, "inverseBindMatrices": gltf.accessor(unbind)}),
        "scale": [9] * 3,
    }
    gltf.attributes["JOINTS_0"] = gltf.accessor(np.uint8([[0, 1, 0, 0]] * 4))
    gltf.attributes["WEIGHTS_0"] = gltf.accessor(np.float32([[1 - w, w, 0, 0] for w in (0, 0.5, 1, 0)]))
    assert triangles()[0].tolist() == [[-1, 1, 0], [-1, -1, 2], [1, -1, 4]]


def test_uvs_need_no_material(gltf, tmp_path):
    del gltf.primitive["material"]
    np.testing.assert_allclose(read_cad(gltf.write(tmp_path), 1).uvs, (CORNERS[..., :2] + 1) / 2)


def test_what_is_left_out_is_named(gltf, tmp_path):
    assert not read_scene(gltf.write(tmp_path)).notes
    gltf.mesh["primitives"].append(gltf.primitive | {"mode": 1})
    gltf.material |= {"normalTexture": gltf.texture, "alphaMode": "BLEND"}
    gltf.extend(gltf.material, "KHR_materials_sheen", {})
    gltf.root |= {"animations": [{}], "scenes": gltf.root["scenes"] * 2}
    (note,) = map(str, read_scene(gltf.write(tmp_path)).notes)
    assert all(word in note for word in ("lines", "normal", "transparency", "sheen", "animation", "scenes"))


@pytest.mark.parametrize("name", ["KHR_draco_mesh_compression", "VENDOR_unheard_of"])
def test_a_needed_extension_that_is_not_read_is_named(gltf, triangles, name):
    gltf.extend(gltf.primitive, name, {})
    with refused("file-damaged", name):
        triangles()


def test_a_loop_of_nodes_ends_and_too_many_instances_are_refused(gltf, triangles):
    gltf.node["children"] = [0]
    assert len(triangles()) == 2
    many = gltf.add("accessors", {"componentType": 5126, "count": 1_000_001, "type": "VEC3"})
    gltf.extend(gltf.node, "EXT_mesh_gpu_instancing", {"attributes": {"TRANSLATION": many}})
    with refused("file-damaged", "limit is 2,000,000"):
        triangles()
