"""A glTF scene's meshes, each morphed, posed by its skin, and placed by its node."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import count, takewhile

import numpy as np

from seamwright.model.files.mesh_formats.gltf.document import Document, Json, Unreadable, extension
from seamwright.model.files.mesh_formats.gltf.materials import Material, read_material
from seamwright.model.files.mesh_formats.neighbours import Neighbours
from seamwright.model.files.mesh_formats.part import OTHER_SCENES, POINTS_AND_LINES, Part
from seamwright.model.light import CONTENT_GAMMA
from seamwright.model.numerics.arrays import Array, homogeneous, unit

_TRIANGLES, _STRIP, _FAN = 4, 5, 6  # the modes below them are points and lines
_AT_REST = {"translation": [0, 0, 0], "rotation": [0, 0, 0, 1], "scale": [1, 1, 1]}


def _matrices(translation: Array, rotation: Array, scale: Array) -> Array:
    """Return matrices (n, 4, 4) from rows of translations, quaternions and scales. A single row serves for all."""
    quaternions, axes = unit(rotation.astype(float))[:, None], np.eye(3)
    twice = 2 * np.cross(quaternions[..., :3], axes)
    columns = (axes + quaternions[..., 3:] * twice + np.cross(quaternions[..., :3], twice)) * scale[..., None]
    matrices = np.tile(np.eye(4), (max(len(columns), len(translation)), 1, 1))
    matrices[:, :3, :3], matrices[:, :3, 3] = columns.swapaxes(1, 2), translation
    return matrices


def _local(node: Json) -> Array:
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    return np.asarray(_matrices(*(np.array([node.get(key, rest)], float) for key, rest in _AT_REST.items()))[0])


def _below(document: Document, roots: list[int], hidden_too: bool) -> dict[int, Array]:
    """Return the world matrix of each node under `roots`, by index. A node that is met again is skipped."""
    placed, waiting = dict[int, Array](), [(index, np.eye(4)) for index in reversed(roots)]
    while waiting:
        index, parent = waiting.pop()
        node = document.entry("nodes", index)
        if index not in placed and (hidden_too or (extension(node, "KHR_node_visibility") or {}).get("visible", True)):
            placed[index] = parent @ _local(node)
            waiting += [(child, placed[index]) for child in reversed(node.get("children", []))]
    return placed


def _instances(document: Document, node: Json) -> Array:
    given = (extension(node, "EXT_mesh_gpu_instancing") or {}).get("attributes", {})
    rows = [
        document.array(given[k.upper()]) if k.upper() in given else np.array([rest]) for k, rest in _AT_REST.items()
    ]
    return _matrices(*rows)


def _triangles(document: Document, primitive: Json) -> Array:
    mode, points = primitive.get("mode", _TRIANGLES), len(document.array(primitive["attributes"]["POSITION"]))
    order = document.array(primitive["indices"])[:, 0].astype(int) if "indices" in primitive else np.arange(points)
    if order.min(initial=0) < 0 or order.max(initial=-1) >= points:
        raise IndexError("a face names a vertex that is not there")
    if mode == _TRIANGLES:
        return order[: len(order) // 3 * 3].reshape(-1, 3)
    at = np.arange(len(order) - 2)
    corners = {_STRIP: (at, at + 1 + at % 2, at + 2 - at % 2), _FAN: (at + 1, at + 2, 0 * at)}[mode]
    return order[np.column_stack(corners)]


class _Primitive:
    """A primitive's vertices as one node shows them. Only those that its triangles use are kept."""

    def __init__(self, document: Document, entry: Json, weights: list[float]) -> None:
        self._document, self._entry, self._weights = document, entry, weights
        self._used, corners = np.unique(_triangles(document, entry), return_inverse=True)
        self.triangles = corners.reshape(-1, 3)

    def has(self, name: str) -> bool:
        return name in self._entry["attributes"]

    def values(self, name: str) -> Array:
        values = self._document.array(self._entry["attributes"][name])[self._used].astype(float)
        for weight, target in zip(self._weights, self._entry.get("targets", []), strict=False):
            if weight and name in target:
                change = self._document.array(target[name])[self._used]
                values[:, : change.shape[1]] += weight * change
        return np.asarray(values)

    def skinned(self, joints: Array) -> Array:
        """Return the points (n, 4) as the joints' matrices (count, 4, 4) pose them."""
        points = homogeneous(self.values("POSITION"))
        posed = np.zeros_like(points)
        for n in takewhile(lambda n: self.has(f"JOINTS_{n}"), count()):
            for index, weight in zip(self.values(f"JOINTS_{n}").T, self.values(f"WEIGHTS_{n}").T, strict=True):
                posed += weight[:, None] * np.einsum("nij,nj->ni", joints[index.astype(int)], points)
        return np.asarray(posed / np.where(posed[:, 3:] > 0, posed[:, 3:], 1))

    def part(self, points: Array, matrices: Array, material: Material) -> Part:
        """Return a copy of the points (n, 4) for each matrix (copies, 4, 4), as one part."""
        painted, copies = np.ones((len(points), 4)), len(matrices)
        if self.has("COLOR_0"):
            stored = self.values("COLOR_0")
            painted[:, : stored.shape[1]] = stored.clip(0, 1)
        colours = (material.base * painted[:, :3] + material.emitted).clip(0, 1) ** (1 / CONTENT_GAMMA)
        name = f"TEXCOORD_{material.placing.uv_set}"
        uvs = np.tile(material.placing.apply(self.values(name)), (copies, 1)) if self.has(name) else None
        texture = material.texture if uvs is not None else None
        if texture is not material.texture:
            self._document.left_out.append("a texture on a mesh that has no UVs")
        # A mirrored node turns its triangles inside out.
        mirrored = (np.linalg.det(matrices) < 0)[:, None, None]
        triangles = (
            np.where(mirrored, self.triangles[:, ::-1], self.triangles) + len(points) * np.arange(copies)[:, None, None]
        )
        return Part(
            (points @ matrices[:, :3].swapaxes(1, 2)).reshape(-1, 3),
            triangles.reshape(-1, 3),
            np.tile(colours, (copies, 1)),
            uvs,
            texture,
            material.lit and not texture and not self.has("COLOR_0"),
            np.tile(painted[self.triangles, 3].mean(axis=1) < material.least_alpha, copies),
        )


def _shown_nodes(document: Document) -> tuple[list[tuple[Json, Array]], dict[int, Array]]:
    """Return the nodes of the scene that is shown, each with its matrix; and the matrix of every node."""
    root = document.root
    nodes, scenes = root.get("nodes", []), root.get("scenes", [])
    children = {child for node in nodes for child in node.get("children", [])}
    tops = [index for index in range(len(nodes)) if index not in children]
    if len(scenes) > 1:
        document.left_out.append(OTHER_SCENES)
    if root.get("animations"):
        document.left_out.append("animation")
    chosen = document.entry("scenes", root.get("scene", 0)).get("nodes", []) if scenes else tops
    shown = [(nodes[index], matrix) for index, matrix in _below(document, chosen, False).items()]
    loose = [({"mesh": index}, np.eye(4)) for index in range(len(root.get("meshes", [])))]
    return shown if nodes else loose, _below(document, tops, True)


def _parts(document: Document, max_triangles: int) -> Iterator[Part]:
    (shown, placed), material_of, total = _shown_nodes(document), cache(partial(read_material, document)), 0
    for node, matrix in ((node, matrix) for node, matrix in shown if "mesh" in node):
        mesh, instances = document.entry("meshes", node["mesh"]), _instances(document, node)
        for entry in (entry for entry in mesh["primitives"] if "POSITION" in entry["attributes"]):
            if entry.get("mode", _TRIANGLES) < _TRIANGLES:
                document.left_out.append(POINTS_AND_LINES)
                continue
            primitive = _Primitive(document, entry, (mesh | node).get("weights", []))
            if (total := total + len(primitive.triangles) * len(instances)) > max_triangles:
                raise Unreadable(f"has {total:,} triangles or more, and the limit is {max_triangles:,}", "Simplify it.")
            plain = Material(np.ones(3)) if primitive.has("COLOR_0") else Material()
            material = material_of(entry["material"]) if "material" in entry else plain
            if "skin" in node and primitive.has("JOINTS_0"):  # then the node's own place does not count
                skin = document.entry("skins", node["skin"])
                joints = np.array([placed[joint] for joint in skin["joints"]])
                if "inverseBindMatrices" in skin:
                    joints = joints @ document.array(skin["inverseBindMatrices"])[: len(joints)].reshape(-1, 4, 4).mT
                yield primitive.part(primitive.skinned(joints), instances, material)
            else:
                yield primitive.part(homogeneous(primitive.values("POSITION")), matrix @ instances, material)


def read_gltf(data: bytes, neighbours: Neighbours, left_out: list[str], max_triangles: int) -> list[Part]:
    """Return the parts of a .gltf or .glb file, and add to `left_out` whatever it has besides."""
    document = Document(data, neighbours, left_out)
    # Most files are single-sided by default. Only one that has both kinds is likely to rely on it.
    sides = {bool(material.get("doubleSided")) for material in document.root.get("materials", [])}
    if len(sides) > 1:
        left_out.append("the hiding of back faces")
    with np.errstate(all="ignore"):  # numbers that overflow are refused later
        return [part for part in _parts(document, max_triangles) if len(part.triangles)]
