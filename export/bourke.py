"""Paul Bourke's warp meshes."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from seamwright.export.common.grids import Sampler, content_places, rounding_notes, unwrapped
from seamwright.export.common.masks import Files, encoded_alpha, light_left_out, stems
from seamwright.export.common.meshes import in_frame, regular_grid
from seamwright.export.common.region import Region
from seamwright.model.bundle import Bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import decode_text, read_bytes
from seamwright.model.geometry.nodes import grid_triangles
from seamwright.model.geometry.raycast import RayCaster
from seamwright.model.light import CONTENT_GAMMA, LUMINANCE
from seamwright.model.numerics.arrays import Array, Size, length, pixel_grid, sample
from seamwright.model.site import MAX_PROJECTORS

_STEP_PX = 4  # the format's grid is regular; and the blend and the screen's rim have only the nodes to stand on
_MAX_BYTES, _MAX_NODES = 150_000_000, 2_500_000  # a node for every pixel of an HD frame
_FARTHEST = 1e4  # sound values are near 1
_ON_THE_MESH = 1e-5  # in half frames; the ray caster's float32 is no finer


def bourke_files(bundle: Bundle, notes: list[str]) -> Files:
    """Return a mesh for each projector, with the blend as its nodes' intensity."""
    files = {}
    for stem, projector in stems(bundle):
        places = unwrapped(bundle, projector, content_places(bundle, projector), notes)
        sampler, alpha = Sampler(places), encoded_alpha(projector, np.isfinite(places[..., 0]))
        values, pixels = regular_grid(sampler, -(-np.array(projector.size) // _STEP_PX))
        grey = (alpha if alpha.ndim == 2 else alpha @ LUMINANCE).astype(np.float32)
        intensity = sample(grey, np.clip(pixels, 0, np.array(projector.size) - 1))
        positions = in_frame(pixels, projector.size) * [projector.size[0] / projector.size[1], 1]
        nodes = np.dstack([positions, values * [1, -1] + [0, 1], intensity])
        text = io.BytesIO()
        np.savetxt(
            text, nodes[::-1].reshape(-1, 5), "%.6f", header=f"2\n{nodes.shape[1]} {nodes.shape[0]}", comments=""
        )
        files[f"{stem}.data"] = text.getvalue()
        notes += rounding_notes(projector.name, sampler.errors_px(values, pixels))
    notes += light_left_out(bundle, white=True)
    return files


def _nodes(path: Path) -> Array:
    """Return a mesh file's nodes (rows, columns, 5): x, y, u, v and intensity."""

    def damaged(cause: str) -> SeamwrightError:
        return SeamwrightError(
            f"{path} is damaged or is not a Bourke mesh: {cause}.",
            "It needs a line with its kind, one with its columns and rows, and then x y u v intensity for each node.",
        )

    text = io.StringIO(decode_text(read_bytes(path, _MAX_BYTES)).lstrip())
    kind, counts = text.readline(100).split(), text.readline(100).split()
    if len(kind) != 1 or len(counts) != 2 or not all(word.isascii() and word.isdecimal() for word in kind + counts):
        raise damaged("its first two lines are not three whole numbers")
    columns, rows = map(int, counts)
    if min(columns, rows) < 2 or columns * rows > _MAX_NODES:
        raise damaged(f"it has {columns} x {rows} nodes, and 2 x 2 to {_MAX_NODES:,} are possible")
    try:
        numbers = np.array(text.read().split(maxsplit=5 * columns * rows), np.float64)
    except ValueError as error:
        raise damaged(f"{error!s:.80}") from error
    if len(numbers) != 5 * columns * rows or not (np.abs(numbers) < _FARTHEST).all():
        raise damaged(f"it should have {columns * rows} nodes of five ordinary numbers, but has {len(numbers)} numbers")
    return numbers.reshape(rows, columns, 5)


def _read_mesh(path: Path, size: Size, notes: list[str]) -> Region:
    grid, aspect = _nodes(path), size[0] / size[1]
    nodes, triangles = grid.reshape(-1, 5), grid_triangles(*grid.shape[:2])
    triangles = triangles[(nodes[triangles, 4] >= 0).all(axis=1)]  # a negative intensity marks a node as unused
    if not len(triangles):
        raise SeamwrightError(f"{path} has no node in use.", "Check that it is the file you meant.")
    if abs(np.abs(nodes[:, 0]).max() / aspect - 1) > 0.02:
        notes.append(
            f"{path.name} reaches to x = {np.abs(nodes[:, 0]).max():.2f}, but the frame to {aspect:.2f}. Check --size."
        )
    mesh = RayCaster()
    mesh.add(np.pad(nodes[:, :2], ((0, 0), (0, 1))), triangles)
    places = np.pad((2 * (pixel_grid(*size).reshape(-1, 2) + 0.5) / size - 1) * [aspect, -1], ((0, 0), (0, 1)))
    nearest = mesh.nearest(places)
    values = nearest.interpolate(nodes[:, 2:].astype(np.float32)[triangles[nearest.triangle]])
    values[~(length(nearest.points - places) < _ON_THE_MESH)] = np.nan
    values = values.reshape(*size[::-1], 3)
    alpha = np.clip(np.nan_to_num(values[..., 2]), 0, 1) ** CONTENT_GAMMA
    return Region(path.stem, values[..., :2] * [1, -1] + [0, 1], alpha, CONTENT_GAMMA)


def read_bourke(paths: Sequence[Path], size: Size | None, notes: list[str]) -> list[Region]:
    """Return a projector for each mesh file."""
    if len(paths) > MAX_PROJECTORS:
        raise SeamwrightError(
            "Those are too many files.", f"Name a mesh for each of up to {MAX_PROJECTORS} projectors."
        )
    if not size:
        raise SeamwrightError(f"{paths[0]} does not say how many pixels its projector has.", "Add --size 1920x1080.")
    return [_read_mesh(path, size, notes) for path in paths]
