"""Rewriting an OBJ file into the plain form that trimesh reads rightly.

Trimesh cuts every polygon into a fan, counts negative indices from the file's end, reads one material library, and
drops all UVs if one face has none.
"""

import re

import numpy as np

from seamwright.model.files.mesh_formats.part import CURVED_SHAPES, POINTS_AND_LINES
from seamwright.model.files.mesh_formats.polygons import cut_concave

_LEFT_OUT = {"l": POINTS_AND_LINES, "p": POINTS_AND_LINES, "curv": CURVED_SHAPES, "surf": CURVED_SHAPES}


def _absolute(corner: str, counts: dict[str, int]) -> str:
    indices = zip(corner.split("/"), counts.values(), strict=False)
    return "/".join(str(count + 1 + int(index)) if index.startswith("-") else index for index, count in indices)


def plain_obj(text: str) -> tuple[str, list[str], list[str]]:
    """Return the text with an object for each form of face, its material libraries, and what it cannot give."""
    lines, libraries, left_out = list[str](), list[str](), dict[str, None]()
    counts, points, polygons, form = {"v": 0, "vt": 0, "vn": 0}, list[str](), dict[int, list[str]](), None
    for line in text.replace("\\\n", " ").split("\n"):
        keyword, *values = line.split() or [""]
        if keyword in (*counts, "f") and "#" in line:
            values = line.partition("#")[0].split()[1:]
        if keyword in counts:
            counts[keyword] += 1
            if keyword == "v":
                points.append(" ".join(values[:3]))
        elif keyword == "f" and len(values) > 2:
            values = [_absolute(corner, counts) for corner in values] if "-" in line else values
            if form != (form := re.sub("[0-9]+", "n", values[0])):
                lines.append(f"o {form}")
            if len(values) > 3:
                polygons[len(lines)] = values
        elif keyword != "usemtl":
            if keyword == "mtllib":
                libraries.append(line.strip()[len(keyword) :].strip())
            left_out |= {_LEFT_OUT[keyword]: None} if keyword in _LEFT_OUT else {}
            continue
        lines.append(" ".join([keyword, *values]))
    if polygons:
        places = list(polygons)
        indices = [[int(corner.partition("/")[0]) - 1 for corner in polygon] for polygon in polygons.values()]
        for number, triangles in cut_concave(np.loadtxt(points, ndmin=2), indices).items():
            corners = np.array(polygons[places[number]])[triangles]
            lines[places[number]] = "\n".join(" ".join(["f", *triangle]) for triangle in corners)
    return "\n".join(lines), list(dict.fromkeys(libraries)), list(left_out)
