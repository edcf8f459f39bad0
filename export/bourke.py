"""Paul Bourke's warp meshes."""

import io
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from seamwright.export.common.grids import Sampler, content_places, rounding_notes, unwrapped
from seamwright.export.common.masks import Files, encoded_alpha, light_left_out, stems
from seamwright.export.common.meshes import in_frame, rasterised, regular_grid
from seamwright.export.common.region import Region, require_room
from seamwright.export.mpcdi.conventions import Conventions
from seamwright.model.bundle import Bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import decode_text, read_bytes
from seamwright.model.findings import Finding, doubt, note
from seamwright.model.geometry.nodes import grid_triangles
from seamwright.model.light import CONTENT_GAMMA, LUMINANCE
from seamwright.model.numerics.arrays import Array, Size, dot, length, sample

_STEP_PX = 4  # the format's grid is regular; and the blend and the screen's rim have only the nodes to stand on
_MAX_BYTES, _MAX_NODES = 150_000_000, 2_500_000  # a node for every pixel of an HD frame
_FARTHEST = 1e4  # sound values are near 1
_POLAR = 1  # the kind of mesh whose last column joins its first
_SAME_SIZE, _NEARLY_SQUARE = 0.02, 0.15  # shares; a mesh that is wider than the second was made for some other frame


def bourke_files(bundle: Bundle, notes: list[Finding]) -> Files:
    """Return a mesh for each projector, with the blend as its nodes' intensity."""
    files = {}
    for stem, projector in stems(bundle):
        places = unwrapped(bundle, projector, content_places(bundle, projector), notes)
        sampler, alpha = Sampler(places), encoded_alpha(projector, np.isfinite(places[..., 0]))
        values, pixels = regular_grid(sampler, -(-np.array(projector.size) // _STEP_PX))
        grey = (alpha if alpha.ndim == 2 else alpha @ LUMINANCE).astype(np.float32)
        inside = np.clip(pixels, 0, np.array(projector.size) - 1)
        # A node on the rim itself is dark, or the cells on both its sides would be half lit.
        intensity = sample(grey, inside) * (sample((grey == 0).astype(np.float32), inside) == 0)
        positions = in_frame(pixels, projector.size) * [projector.size[0] / projector.size[1], 1]
        nodes = np.dstack([positions, values * [1, -1] + [0, 1], intensity])
        text = io.BytesIO()
        np.savetxt(
            text, nodes[::-1].reshape(-1, 5), "%.6f", header=f"2\n{nodes.shape[1]} {nodes.shape[0]}", comments=""
        )
        files[f"{stem}.data"] = text.getvalue()
        notes += rounding_notes(projector.name, sampler.errors_px(values, pixels))
    notes += light_left_out(bundle, carried=())
    return files


def _nodes(path: Path) -> tuple[int, Array]:
    """Return a mesh file's kind, and its nodes (rows, columns, 5): x, y, u, v and intensity."""

    def damaged(cause: str) -> SeamwrightError:
        return SeamwrightError(
            "file-damaged",
            f"{path} is damaged or is not a Bourke mesh: {cause}.",
            "It needs a line with its kind, one with its columns and rows, and then x y u v intensity for each node.",
            files=[path],
        )

    text = re.sub(r"#.*", "", decode_text(read_bytes(path, _MAX_BYTES)))
    # Commas separate the numbers, unless they stand for the decimal points.
    decimal_commas = "." not in text and not re.search(r",[-+0-9]*,|,\s", text)
    *header, body = [*re.sub("[,;]", " ", text.replace(",", ".") if decimal_commas else text).split(maxsplit=3), ""][:4]
    if len(header) != 3 or not all(re.fullmatch("[0-9]{1,9}", number) for number in header):
        raise damaged("its first two lines are not three whole numbers")
    kind, columns, rows = map(int, header)
    if min(columns, rows) < 2 or columns * rows > _MAX_NODES:
        raise damaged(f"it has {columns} x {rows} nodes, and 2 x 2 to {_MAX_NODES:,} are possible")
    try:
        numbers = np.array(body.split(maxsplit=5 * columns * rows), np.float64)
    except ValueError as error:
        raise damaged(f"{error!s:.80}") from error
    if len(numbers) != 5 * columns * rows or not (np.abs(numbers) < _FARTHEST).all():
        raise damaged(f"it should have {columns * rows} nodes of five ordinary numbers, but has {len(numbers)} numbers")
    return kind, numbers.reshape(rows, columns, 5)


def _closed(grid: Array) -> Array:
    """Return a polar mesh with its first spoke repeated after its last, whether its spokes are columns or rows.

    Some tools give kind 1 to a plain grid over a flat picture. Its first line lies back the way that it came.
    """
    for lines in (grid.swapaxes(0, 1), grid):
        step, gap = lines[-1, :, :2] - lines[-2, :, :2], lines[0, :, :2] - lines[-1, :, :2]
        strides = length(step).sum(), length(gap).sum()
        if 0 < strides[1] < 2 * strides[0] and dot(step, gap).sum() > -0.6 * (length(step) * length(gap)).sum():
            return np.concatenate([lines, lines[:1]])
    return grid


def _right_edge(path: Path, kind: int, nodes: Array, aspect: float, notes: list[Finding]) -> float:
    """Return the x of the frame's right edge, for nodes (n, 5). Bourke has the aspect ratio there, and PsychoPy 1."""
    across, up = np.abs(nodes[:, :2]).max(axis=0)
    if kind == _POLAR or abs(across / aspect - 1) < _SAME_SIZE:
        return aspect
    shape = across / max(up, 1e-9)
    disc = length(nodes[nodes[:, 4] > 0, :2]).max(initial=0) < 1.1 * up  # a dome master, which must stay round
    edge = 1 if abs(shape - 1) < min(abs(shape - aspect), _NEARLY_SQUARE) and not disc else aspect
    if abs(shape / edge - 1) > _SAME_SIZE or (edge == 1 and abs(across - 1) > _SAME_SIZE):
        sentence = f"{path.name} reaches to x = {across:.2f}, and the frame's edge was taken to be at {edge:.2f}."
        remedy = "Check --size, and add --conventions x-to-aspect for a mesh as Bourke's, or x-to-1 for PsychoPy's."
        notes.append(doubt("import-size-unsure", sentence, remedy, files=[path]))
    elif edge == 1:
        sentence = f"{path.name} runs from -1 to 1, as PsychoPy's meshes do, and was stretched over the whole frame."
        notes.append(note("import-reading", sentence, "If that is wrong, add --conventions x-to-aspect."))
    return edge


def _read_mesh(path: Path, size: Size, conventions: Conventions, notes: list[Finding]) -> Region:
    (kind, grid), aspect = _nodes(path), size[0] / size[1]
    grid = _closed(grid) if kind == _POLAR else grid
    nodes, triangles = grid.reshape(-1, 5), grid_triangles(*grid.shape[:2])
    # Seamwright's meshes run on past the picture's edges, and past a panorama's ends.
    exported = grid.shape[1::-1] == tuple(-(-side // _STEP_PX) + 1 for side in size)
    repeats = "panorama" in conventions or (exported and "flat" not in conventions)
    lit, inside = nodes[:, 4] >= 0, (np.abs(nodes[:, 2:4] - 0.5) < 0.5 + 1e-4)[:, int(repeats) :].all(axis=1)
    for used in (lit & (inside | exported), lit):  # a mesh that overshoots at every cell was not meant to be empty
        drawn = np.tile(used[triangles].all(axis=1).reshape(2, -1).all(axis=0), 2)  # both halves of a cell, or neither
        if drawn.any():
            break
    else:
        raise SeamwrightError(
            "import-unusable", f"{path} has no node in use.", "Check that it is the file you meant.", files=[path]
        )
    if conventions & {"x-to-aspect", "x-to-1"}:
        edge = 1 if "x-to-1" in conventions else aspect
    else:
        edge = _right_edge(path, kind, nodes, aspect, notes)
    across, up, intensity = np.moveaxis(
        rasterised(nodes[:, :2] / [edge, 1], nodes[:, 2:], triangles[drawn], size), 2, 0
    )
    if repeats and (np.abs(across[intensity > 0.5] - 0.5) > 0.52).any():
        notes.append(
            note(
                "import-reading",
                f"{path.name} runs past the picture's sides, and was taken for a panorama, which repeats.",
            )
        )
        across = across % 1
    alpha = np.clip(np.nan_to_num(intensity), 0, 1) ** CONTENT_GAMMA
    return Region(path.stem, np.dstack([across, 1 - up]), alpha, CONTENT_GAMMA)


def read_bourke(
    paths: Sequence[Path], size: Size | None, conventions: Conventions, notes: list[Finding]
) -> list[Region]:
    """Return a projector for each mesh file."""
    if not size:
        raise SeamwrightError(
            "size-needed",
            f"{paths[0]} does not say how many pixels its projector has.",
            "Add --size 1920x1080.",
            files=[paths[0]],
        )
    require_room([size] * len(paths))
    return [_read_mesh(path, size, conventions, notes) for path in paths]
