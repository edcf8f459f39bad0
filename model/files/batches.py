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

MAX_TRIANGLES, MAX_TEXTURE_SIDE, MAX_TEXELS = 10_000_000, 8192, 1_000_000_000
_MAX_LAYERS = 256  # all that OpenGL 3.3 promises
_PLAIN = np.array([0.8, 0.8, 0.8])
_TO_SUN, _SMOOTH_COSINE = unit(np.array([0.35, 0.8, 0.5])), np.cos(np.radians(20))
_REMEDY = "Export it again, as triangles, in glTF, OBJ or PLY."


@dataclass(frozen=True, eq=False)
class Batch:
    vertices: Array  # (n, 9) float32: the point in mm, a colour with the content's gamma, and u, v and the layer
    triangles: Array  # (n, 3) uint32
    layers: Array | None = None  # (count, side, side, 4) uint8, bottom row first


def plain_batch(points_mm: Array, triangles: Array, colours: Array | float = 0) -> Batch:
    vertices = np.zeros((len(points_mm), 9), np.float32)
    vertices[:, :3], vertices[:, 3:6] = points_mm, colours
    return Batch(vertices, triangles.astype(np.uint32))


def _shaded(vertices: Array, triangles: Array, to_sun: Array) -> tuple[Array, Array]:
    """Light that is the same from every eye, or projectors and references would disagree. Edges stay sharp."""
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
    material = getattr(mesh.visual, "material", None)
    image = getattr(material, "baseColorTexture", None) or getattr(material, "image", None)
    # Where a file names no texture, trimesh makes one up, which has no format.
    return image if image and image.format and mesh.visual.uv is not None else None


def _colours(mesh: Any) -> tuple[Array, Array | None]:
    """The material's colour, and the vertices' own; from 0 to 1, as the file encodes them."""
    visual, material = mesh.visual, getattr(mesh.visual, "material", None)
    own = visual.vertex_colors if visual.kind == "vertex" else getattr(visual, "vertex_attributes", {}).get("color")
    own = None if own is None else np.asarray(own)[:, :3] / (np.iinfo(own.dtype).max if own.dtype.kind in "iu" else 1)
    if material and hasattr(material, "baseColorFactor"):
        return np.ones(3) if material.baseColorFactor is None else material.baseColorFactor[:3] / 255, own
    # With a texture, an OBJ's Kd is often left at black or grey.
    if _image_of(mesh) or own is not None:
        return np.ones(3), own
    return material.diffuse[:3] / 255 if material and not material.image else _PLAIN, None


def _part(mesh: Any, points_mm: Array, exponent: float, to_sun: Array) -> tuple[Array, Array]:
    triangles, (colour, own) = np.asarray(mesh.faces), _colours(mesh)
    vertices = plain_batch(points_mm, triangles, (colour * (1 if own is None else own.clip(0))) ** exponent).vertices
    if _image_of(mesh):
        vertices[:, 6:8] = np.nan_to_num(mesh.visual.uv[:, :2])
    elif mesh.visual.kind == "face":
        vertices, triangles = vertices[triangles.ravel()], np.arange(triangles.size).reshape(-1, 3)
        vertices[:, 3:6] = mesh.visual.face_colors[:, :3].repeat(3, axis=0) / 255
    elif own is None:
        return _shaded(vertices, triangles, to_sun)
    return vertices, triangles


def _side(image: Any) -> int:
    """Textures of one size make one batch, so sizes are rounded up to a few."""
    return min(1 << max(int(max(image.size) - 1).bit_length(), 1), MAX_TEXTURE_SIDE)


def _layer(image: Any, opaque: bool) -> Array:
    layer = cv2.resize(np.asarray(image.convert("RGBA"))[::-1], (_side(image),) * 2, interpolation=cv2.INTER_LINEAR)
    if opaque:
        layer[..., 3] = 255
    return layer


def joined(parts: list[tuple[Array, Array]], layers: Array | None = None) -> Batch:
    firsts = np.cumsum([0] + [len(vertices) for vertices, _ in parts])
    triangles = np.vstack([own + first for (_, own), first in zip(parts, firsts, strict=False)])
    return Batch(np.vstack([vertices for vertices, _ in parts]), triangles.astype(np.uint32), layers)


def _gathered(path: Path, placed: list[tuple[Any, Array]], mm_per_unit: float, up: Array) -> list[Batch]:
    exponent = 1 / CONTENT_GAMMA if path.suffix.lower() in (".gltf", ".glb") else 1  # glTF's colours are linear
    images = {id(image): (image, mesh.visual.material) for mesh, _ in placed if (image := _image_of(mesh))}
    if sum(max(image.size) ** 2 for image, _ in images.values()) > MAX_TEXELS:
        raise SeamwrightError(f"{path} has over {MAX_TEXELS // 10**6} megapixels of textures.", "Make them smaller.")
    slots, stacks = dict[int, tuple[tuple[int, int], int]](), dict[tuple[int, int], list[Array]]()
    for key, (image, material) in images.items():
        side = _side(image)
        group = side, sum(len(own) == _MAX_LAYERS for (other, _), own in stacks.items() if other == side)
        slots[key] = group, len(stacks.setdefault(group, []))
        stacks[group].append(_layer(image, getattr(material, "alphaMode", "MASK") in (None, "OPAQUE")))
    groups: dict[tuple[int, int], list[tuple[Array, Array]]] = {}
    for mesh, matrix in placed:
        points = placed_vertices(mesh, matrix) * mm_per_unit
        if not (np.abs(points) < 1e12).all():
            raise SeamwrightError(f"{path} has coordinates that are not numbers, or are far too large.", _REMEDY)
        vertices, triangles = _part(mesh, points, exponent, _TO_SUN @ up)
        group, vertices[:, 8] = slots.get(id(_image_of(mesh)), ((0, 0), 0))
        groups.setdefault(group, []).append((vertices, triangles))
    return [joined(parts, np.stack(stacks[group]) if group in stacks else None) for group, parts in groups.items()]


def read_batches(path: Path, mm_per_unit: float, upright: Array) -> tuple[list[Batch], str]:
    """And the files' digest. `upright` turns the model so that y is up."""
    read = read_meshes(path, MAX_TRIANGLES, _REMEDY)
    if read.faults:
        raise SeamwrightError(
            f"{path} lacks a texture or a material: {'; '.join(list(dict.fromkeys(read.faults))[:5])}.",
            "Put a good copy beside the model, or export it as one .glb file.",
        )
    try:
        return _gathered(path, read.parts, mm_per_unit, upright), read.digest
    except (OSError, SyntaxError, ValueError, IndexError, TypeError) as error:  # textures are decoded only now
        raise SeamwrightError(f"{path} has a damaged texture or colours ({error!s:.120}).", _REMEDY) from error
