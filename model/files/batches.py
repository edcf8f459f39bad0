"""A model's triangles, colours and textures, gathered into the few batches that a graphics card draws."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.mesh_formats.part import Part, Texture
from seamwright.model.files.meshes import read_meshes
from seamwright.model.findings import Finding, note
from seamwright.model.light import CONTENT_GAMMA
from seamwright.model.numerics.arrays import Array, dot, unit

# Limits on memory: a texel takes 4 bytes, so the textures stay within about 4 GB.
MAX_TRIANGLES, MAX_TEXTURE_SIDE, MAX_TEXELS = 10_000_000, 8192, 1_000_000_000
_MAX_LAYERS = 256  # all that OpenGL 3.3 promises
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
    repeats: tuple[bool, bool] = (True, True)  # along u and v; or else the textures' edges go on
    pixelated: bool = False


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


class _Sampling(NamedTuple):
    """What the textures of one batch have in common."""

    side: int  # a power of two
    repeats: tuple[bool, bool]
    pixelated: bool

    @staticmethod
    def of(texture: Texture) -> "_Sampling":
        longest = int(max(_folds(texture) * texture.image.size))
        side = min(1 << max((longest - 1).bit_length(), 1), MAX_TEXTURE_SIDE)
        return _Sampling(side, (texture.wrap[0] != "clamp", texture.wrap[1] != "clamp"), texture.pixelated)


_Group = tuple[_Sampling | None, int]  # the number counts the full arrays before it


def _folds(texture: Texture) -> Array:
    """Return 2 for each axis along which a texture is stored beside its mirror image, and 1 for any other."""
    return np.array([1 + (wrap == "mirror") for wrap in texture.wrap])


def _layer(texture: Texture, side: int) -> Array:
    texels, more = np.asarray(texture.image.convert("RGBA")), (_folds(texture) - 1) * texture.image.size
    texels = np.pad(texels, ((0, more[1]), (0, more[0]), (0, 0)), "symmetric")[::-1]
    layer = cv2.resize(texels, (side, side), interpolation=cv2.INTER_NEAREST if texture.pixelated else cv2.INTER_LINEAR)
    if texture.opaque:
        layer[..., 3] = 255
    return layer


def _convert(part: Part, points_mm: Array, to_sun: Array) -> tuple[Array, Array]:
    """Return a part's vertices and triangles as a batch has them."""
    triangles = part.triangles if part.see_through is None else part.triangles[~part.see_through]
    vertices = plain_batch(points_mm, triangles, np.nan_to_num(part.colours)).vertices
    if part.texture and part.uvs is not None:
        folds = _folds(part.texture)
        vertices[:, 6:8] = (np.nan_to_num(part.uvs).clip(-1e9, 1e9) + np.array([0, folds[1] - 1])) / folds
    return _shade(vertices, triangles, to_sun) if part.shaded and len(triangles) else (vertices, triangles)


def _join(pieces: list[tuple[Array, Array]], layers: list[Array], sampling: _Sampling | None) -> Batch:
    firsts = np.cumsum([0] + [len(vertices) for vertices, _ in pieces])
    triangles = np.vstack([indices + first for (_, indices), first in zip(pieces, firsts, strict=False)])
    plain = np.vstack([vertices for vertices, _ in pieces]), triangles.astype(np.uint32)
    return Batch(*plain, np.stack(layers), sampling.repeats, sampling.pixelated) if sampling else Batch(*plain)


def _gather_batches(path: Path, parts: list[Part], mm_per_unit: float, up: Array) -> list[Batch]:
    """Group the parts into batches by how their textures are sampled."""

    def key_of(texture: Texture) -> object:
        return id(texture.image), texture.opaque, texture.wrap, texture.pixelated

    textures = {key_of(part.texture): part.texture for part in parts if part.texture}
    if sum(int(max(_folds(texture) * texture.image.size)) ** 2 for texture in textures.values()) > MAX_TEXELS:
        raise SeamwrightError(
            "too-large",
            f"{path} has over {MAX_TEXELS // 10**6} megapixels of textures.",
            "Make them smaller.",
            files=[path],
        )
    slots, stacks = dict[object, tuple[_Group, int]](), dict[_Group, list[Array]]()
    for key, texture in textures.items():
        sampling = _Sampling.of(texture)
        group: _Group = sampling, sum(len(stack) == _MAX_LAYERS for (s, _), stack in stacks.items() if s == sampling)
        slots[key] = group, len(stacks.setdefault(group, []))
        stacks[group].append(_layer(texture, sampling.side))
    groups: dict[_Group, list[tuple[Array, Array]]] = {}
    for part in parts:
        if not (np.abs(part.points) < 1e12 / mm_per_unit).all():
            raise SeamwrightError(
                "file-damaged",
                f"{path} has coordinates that are not numbers, or are far too large.",
                _REMEDY,
                files=[path],
            )
        vertices, triangles = _convert(part, part.points * mm_per_unit, _TO_SUN @ up)
        group, vertices[:, 8] = slots[key_of(part.texture)] if part.texture else ((None, 0), 0)
        if len(triangles):
            groups.setdefault(group, []).append((vertices, triangles))
    if not groups:
        raise SeamwrightError(
            "model-invisible",
            f"{path} is transparent all over.",
            "Give its materials an alpha of a half or more.",
            files=[path],
        )
    return [_join(pieces, stacks.get(group, []), group[0]) for group, pieces in groups.items()]


def read_batches(path: Path, mm_per_unit: float, upright: Array) -> tuple[list[Batch], str, list[Finding]]:
    """Read a model, which `upright` turns so that y is up.

    Return its batches, the digest of its files, and notes of what is not drawn.
    """
    read, notes = read_meshes(path, MAX_TRIANGLES, _REMEDY), []
    if read.faults:
        sentence = f"{path} is drawn without a texture or a material: {'; '.join(read.faults[:5])}."
        remedy = "Put a good copy beside the model, or export it as one .glb file."
        notes.append(note("model-untextured", sentence, remedy, files=[path]))
    if read.left_out:
        notes.append(note("model-left-out", f"Left out of {path}: {'; '.join(read.left_out[:20])}.", files=[path]))
    try:
        return _gather_batches(path, read.parts, mm_per_unit, upright), read.digest, notes
    except (OSError, SyntaxError, ValueError, IndexError, TypeError) as error:  # textures are decoded only now
        raise SeamwrightError(
            "file-damaged", f"{path} has a damaged texture or colours ({error!s:.120}).", _REMEDY, files=[path]
        ) from error
