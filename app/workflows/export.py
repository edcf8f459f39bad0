"""Writing a bundle in each format."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from seamwright.export import bourke, ffmpeg, obj, poses, sgct, surface, uv_maps
from seamwright.export.common.masks import Files
from seamwright.export.mpcdi import write as mpcdi
from seamwright.model.bundle import NOT_TO_SCALE, Bundle, read_bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import require_output, write_bytes

# Each adds to a list of notes what it leaves out.
_FILES: dict[str, Callable[[Bundle, list[str]], bytes]] = {
    "gltf": poses.gltf_file,
    "surface-obj": partial(surface.surface_file, kind="obj"),
    "surface-ply": partial(surface.surface_file, kind="ply"),
}
_FOLDERS: dict[str, Callable[[Bundle, list[str]], Files]] = {
    "bourke": bourke.bourke_files,
    "uv-exr": partial(uv_maps.uv_files, suffix="exr"),
    "uv-png": partial(uv_maps.uv_files, suffix="png"),
    "ffmpeg": ffmpeg.ffmpeg_files,
    "opencv": poses.opencv_files,
}
_MESHES = {"obj": obj.obj_files, "sgct": sgct.sgct_files}
_FLAT = ("mpcdi-2d", "bourke", "obj", "uv-exr", "uv-png", "ffmpeg")
_TOLERANCE_PX = 0.1


def export(path: Path, out: Path, format: str, geometry_level: int, tolerance_px: float | None) -> list[str]:
    family, _, profile = format.partition("-")
    if geometry_level not in ((1, 2) if family == "mpcdi" else (2,)):
        raise SeamwrightError(f"{format} has no geometry level {geometry_level}.", "Only MPCDI has levels: 1 and 2.")
    if tolerance_px is not None and (format not in _MESHES or not 0.02 <= tolerance_px <= 20):
        raise SeamwrightError(
            f"{format} has no tolerance of {tolerance_px:g}.", "Only obj and sgct have one: 0.02 to 20 px."
        )
    bundle, notes = read_bundle(path), list[str]()
    if bundle.optics and format not in _FLAT:
        notes.append(f"{format} holds the screen alone. For a warp through the optics, export {', '.join(_FLAT)}.")
    if not bundle.to_scale and format not in _FLAT:
        notes.append(NOT_TO_SCALE)
    folders = _FOLDERS | {
        name: partial(own, tolerance_px=tolerance_px or _TOLERANCE_PX) for name, own in _MESHES.items()
    }
    if format in folders:
        if out.exists() and not out.is_dir():
            raise SeamwrightError(f"{out} is a file, and {format} fills a folder.", "Give --out the name of a folder.")
        for name, data in folders[format](bundle, notes).items():
            write_bytes(out / name, data)
        return notes
    require_output(out, path)
    if family == "mpcdi":
        return notes + mpcdi.write_mpcdi(bundle, out, profile, geometry_level)
    write_bytes(out, _FILES[format](bundle, notes))
    return notes
