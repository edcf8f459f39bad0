"""VESA's Multiple Projector Common Data Interchange, version 2.0, in its a3 and 2d profiles."""

import zipfile
from datetime import datetime
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from seamwright.model.archive import add_member
from seamwright.model.arrays import Array
from seamwright.model.bundle import FULL_WEIGHT, Bundle, Projector
from seamwright.model.files import replacing
from seamwright.model.images import encode_png

_WHOLE_BUFFER = (0.0, 0.0, 1.0, 1.0)


def _pfm(values: Array) -> bytes:
    """MPCDI puts the top row first, unlike other users of this format."""
    return f"PF\n{values.shape[1]} {values.shape[0]}\n-1\n".encode() + values.astype("<f4").tobytes()


def _in_region(places: Array) -> tuple[Array, tuple[float, ...]]:
    """Places as shares of their own bounding box, with 1 in the third channel where there is none; and the box."""
    known = np.isfinite(places[..., 0])
    low, high = (places[known].min(axis=0), places[known].max(axis=0)) if known.any() else ((0, 0), (1, 1))
    extent = np.maximum(np.subtract(high, low), 1e-6)
    return np.dstack([(places - low) / extent, ~known]), (*map(float, low), *map(float, extent))


def _texts(parent: Element, tag: str, **children: object) -> None:
    element = SubElement(parent, tag)
    for name, text in children.items():
        SubElement(element, name).text = str(text)


def _maps(bundle: Bundle, projector: Projector, profile: str) -> tuple[Array, Array, tuple[float, ...]]:
    """The warp, the linear weights and the region's box."""
    weights = projector.pixel_weights()
    if profile == "a3":
        return projector.pixel_points_mm(), weights, _WHOLE_BUFFER
    warp, box = _in_region(bundle.mapping.places(projector.mapped_points(bundle.mapping)))
    return warp, weights * (warp[..., 2] == 0), box


def write_mpcdi(bundle: Bundle, path: Path, profile: str) -> None:
    date = datetime.now().strftime("%Y-%m-%d %H:%M:%S")
    root = Element("MPCDI", profile=profile, geometry="2", color="1", date=date, version="2.0")
    display, files = SubElement(root, "display"), SubElement(root, "files")
    width, height = bundle.content_size
    shared = SubElement(display, "buffer", id="screen", xResolution=str(width), yResolution=str(height))
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for number, projector in enumerate(bundle.projectors, 1):
            warp, weights, box = _maps(bundle, projector, profile)
            region = SubElement(shared, "region", id=projector.name)
            region.attrib |= {key: repr(value) for key, value in zip(("x", "y", "xSize", "ySize"), box, strict=True)}
            region.attrib |= {"xResolution": str(projector.size[0]), "yResolution": str(projector.size[1])}
            # Numbered, because readers differ in how they take a zip's non-ASCII names.
            warp_name, alpha_name = f"warp{number}.pfm", f"alpha{number}.png"
            fileset = SubElement(files, "fileset", region=projector.name)
            units = {"geometricUnit": "mm", "originOf3DData": "unknown"} if profile == "a3" else {}
            _texts(fileset, "geometryWarpFile", **units, path=warp_name, interpolation="linear")
            _texts(fileset, "alphaMap", path=alpha_name, componentDepth=1, bitDepth=16, gammaEmbedded=projector.gamma)
            alpha = np.rint(FULL_WEIGHT * weights ** (1 / projector.gamma)).astype(np.uint16)
            add_member(archive, warp_name, _pfm(warp), compress=False)
            add_member(archive, alpha_name, encode_png(alpha), compress=False)
        ElementTree.indent(root)
        add_member(archive, "mpcdi.xml", ElementTree.tostring(root, "utf-8", xml_declaration=True))
