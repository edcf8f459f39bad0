"""A model's triangles, colours and textures, gathered into the few batches that a graphics card draws."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.meshes import placed_vertices, read_meshes
from seamwright.model.light import CONTENT_GAMMA
from seamwright.model.numerics.arrays import Array, dot, unit

# Limits on memory: a texel takes 4 bytes, so the textures stay within about 4 GB.
MAX_TRIANGLES, MAX_TEXTURE_SIDE, MAX_TEXELS = 10_000_000, 8192, 1_000_000_000
_MAX_LAYERS = 256  # all that OpenGL 3.3 promises
_PLAIN = np.array([0.8, 0.8, 0.8])  # the light grey of a model that has no colours
# The light comes from above, in front and to the right. An edge that turns more than this from the smooth normal stays
# sharp.
_TO_SUN, _SMOOTH_COSINE = unit(np.array([0.35, 0.8, 0.5])), np.cos(np.radians(20))
_REMEDY = "Export it again, as triangles, in glTF, OBJ or PLY."


@dataclass(frozen=True, eq=False)
class Batch:
    """Triangles that one draw call can draw, since their textures are layers of one array."""

    vertices: Array  # (n, 9) float32: the point in mm, a colour with the content's gamma, and u, v and the layer
    triangles: Array  # (n, 3) uint32
    layers: Array | None = None  # (count, side, side, 4) uint8, bottom row first


def plain_batch(points_mm: Array, triangles: Array, colours: Array | float = 0) -> Batch:
    """Return an untextured batch of points (n, 3) and triangles (m, 3), black by default."""
    vertices = np.zeros((len(points_mm), 9), np.float32)
    vertices[:, :3], vertices[:, 3:6] = points_mm, colours
    return Batch(vertices, triangles.astype(np.uint32))


def _shade(vertices: Array, triangles: Array, to_sun: Array) -> tuple[Array, Array]:
    """Return vertices and triangles with diffuse light baked into the colours. Vertices on sharp edges are split.

    The light must be the same from every eye, or projectors and baked references would disagree.
    """
    corners = vertices[triangles, :3]
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    sums = [np.bincount(triangles.ravel(), axis.repeat(3), len(vertices)) for axis in areas.T]
    smooth, flat = unit(np.column_stack(sums)), unit(areas)
    face, corner = np.nonzero(dot(smooth[triangles], flat[:, None]) < _SMOOTH_COSINE)
    vertices, triangles = np.vstack([vertices, vertices[triangles[face, corner]]]), triangles.copy()
    triangles[face, corner] = len(smooth) + np.arange(len(face))
    vertices[:, 3:6] *= (0.6 + 0.4 * np.vstack([smooth, flat[face]]) @ to_sun)[:, None] ** (1 / CONTENT_GAMMA)
    return vertices, triangles


def _image_of(mesh: Any) -> Any:
    """Return a mesh's texture as a PIL image, or None."""
    material = getattr(mesh.visual, "material", None)
    image = getattr(material, "baseColorTexture", None) or getattr(material, "image", None)
    # Where a file names no texture, trimesh makes one up, which has no format.
    return image if image and image.format and mesh.visual.uv is not None else None


def _colours(mesh: Any) -> tuple[Array, Array | None]:
    """Return the material's colour (3,) and any vertex colours (n, 3), from 0 to 1 as the file encodes them."""
    visual, material = mesh.visual, getattr(mesh.visual, "material", None)
    attributes = getattr(visual, "vertex_attributes", {})
    vertex_colours = visual.vertex_colors if visual.kind == "vertex" else attributes.get("color")
    if vertex_colours is not None:
        full_scale = np.iinfo(vertex_colours.dtype).max if vertex_colours.dtype.kind in "iu" else 1
        vertex_colours = np.asarray(vertex_colours)[:, :3] / full_scale
    if material and hasattr(material, "baseColorFactor"):
        return np.ones(3) if material.baseColorFactor is None else material.baseColorFactor[:3] / 255, vertex_colours
    # With a texture, an OBJ's Kd is often left at black or grey.
    if _image_of(mesh) or vertex_colours is not None:
        return np.ones(3), vertex_colours
    return material.diffuse[:3] / 255 if material and not material.image else _PLAIN, None


def _convert_mesh(mesh: Any, points_mm: Array, exponent: float, to_sun: Array) -> tuple[Array, Array]:
    """Return one mesh's vertices and triangles as a batch has them. A mesh with no colours of its own is shaded."""
    triangles, (colour, vertex_colours) = np.asarray(mesh.faces), _colours(mesh)
    colours = colour * (1 if vertex_colours is None else vertex_colours.clip(0))
    vertices = plain_batch(points_mm, triangles, colours**exponent).vertices
    if _image_of(mesh):
        vertices[:, 6:8] = np.nan_to_num(mesh.visual.uv[:, :2])
    elif mesh.visual.kind == "face":
        vertices, triangles = vertices[triangles.ravel()], np.arange(triangles.size).reshape(-1, 3)
        vertices[:, 3:6] = mesh.visual.face_colors[:, :3].repeat(3, axis=0) / 255
    elif vertex_colours is None:
        return _shade(vertices, triangles, to_sun)
    return vertices, triangles


def _side(image: Any) -> int:
    """Return the power of two to which a texture is resized. Textures of one size share a batch."""
    return min(1 << max(int(max(image.size) - 1).bit_length(), 1), MAX_TEXTURE_SIDE)


def _layer(image: Any, opaque: bool) -> Array:
    layer = cv2.resize(np.asarray(image.convert("RGBA"))[::-1], (_side(image),) * 2, interpolation=cv2.INTER_LINEAR)
    if opaque:
        layer[..., 3] = 255
    return layer


def _join(parts: list[tuple[Array, Array]], layers: Array | None = None) -> Batch:
    firsts = np.cumsum([0] + [len(vertices) for vertices, _ in parts])
    triangles = np.vstack([indices + first for (_, indices), first in zip(parts, firsts, strict=False)])
    return Batch(np.vstack([vertices for vertices, _ in parts]), triangles.astype(np.uint32), layers)


def _gather_batches(path: Path, placed: list[tuple[Any, Array]], mm_per_unit: float, up: Array) -> list[Batch]:
    """Group the placed meshes into batches by the size of their textures."""
    exponent = 1 / CONTENT_GAMMA if path.suffix.lower() in (".gltf", ".glb") else 1  # glTF's colours are linear
    images = {id(image): (image, mesh.visual.material) for mesh, _ in placed if (image := _image_of(mesh))}
    if sum(max(image.size) ** 2 for image, _ in images.values()) > MAX_TEXELS:
        raise SeamwrightError(f"{path} has over {MAX_TEXELS // 10**6} megapixels of textures.", "Make them smaller.")
    slots, stacks = dict[int, tuple[tuple[int, int], int]](), dict[tuple[int, int], list[Array]]()
    for key, (image, material) in images.items():
        side = _side(image)
        group = side, sum(len(stack) == _MAX_LAYERS for (other, _), stack in stacks.items() if other == side)
        slots[key] = group, len(stacks.setdefault(group, []))
        stacks[group].append(_layer(image, getattr(material, "alphaMode", "MASK") in (None, "OPAQUE")))
    groups: dict[tuple[int, int], list[tuple[Array, Array]]] = {}
    for mesh, matrix in placed:
        points = placed_vertices(mesh, matrix) * mm_per_unit
        if not (np.abs(points) < 1e12).all():
            raise SeamwrightError(f"{path} has coordinates that are not numbers, or are far too large.", _REMEDY)
        vertices, triangles = _convert_mesh(mesh, points, exponent, _TO_SUN @ up)
        group, vertices[:, 8] = slots.get(id(_image_of(mesh)), ((0, 0), 0))
        groups.setdefault(group, []).append((vertices, triangles))
    return [_join(parts, np.stack(stacks[group]) if group in stacks else None) for group, parts in groups.items()]


def read_batches(path: Path, mm_per_unit: float, upright: Array) -> tuple[list[Batch], str]:
    """Read a model, and return its batches and the digest of its files. `upright` turns it so that y is up."""
    read = read_meshes(path, MAX_TRIANGLES, _REMEDY)
    if read.faults:
        raise SeamwrightError(
            f"{path} lacks a texture or a material: {'; '.join(list(dict.fromkeys(read.faults))[:5])}.",
            "Put a good copy beside the model, or export it as one .glb file.",
        )
    try:
        return _gather_batches(path, read.parts, mm_per_unit, upright), read.digest
    except (OSError, SyntaxError, ValueError, IndexError, TypeError) as error:  # textures are decoded only now
        raise SeamwrightError(f"{path} has a damaged texture or colours ({error!s:.120}).", _REMEDY) from error
