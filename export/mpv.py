"""User shaders for mpv, with the warp, the blend and matched light in them, and the commands that play with them."""

import re
import shlex
from importlib.resources import files

import numpy as np

from seamwright.export.common.grids import content_places
from seamwright.export.common.masks import Files, as_bytes, stems
from seamwright.model.bundle import Bundle, Projector
from seamwright.model.findings import Finding, note
from seamwright.model.light import CONTENT_GAMMA
from seamwright.model.numerics.arrays import Array

# A user's settings may scale or tint the frame, and mpv draws subtitles and controls after the warp.
# Its controls come up only for the mouse; a build without Lua would refuse --no-osc.
_OPTIONS = (
    "--no-config --vo=gpu --no-keepaspect --no-hidpi-window-scale --no-input-cursor --osd-level=0 --sid=no "
    "--image-display-duration=inf"
)


def _texture(name: str, rgb: Array, sampling: str) -> str:
    """Return a block that embeds a map (height, width, 3) of floats or of bytes."""
    texels = np.pad(rgb if rgb.dtype == np.uint8 else rgb.astype("<f4"), ((0, 0), (0, 0), (0, 1)))
    form = "rgba8" if rgb.dtype == np.uint8 else "rgba32f"
    directives = f"TEXTURE {name}", f"SIZE {rgb.shape[1]} {rgb.shape[0]}", f"FORMAT {form}", f"FILTER {sampling}"
    return "".join(f"//!{line}\n" for line in (*directives, "BORDER CLAMP")) + texels.tobytes().hex() + "\n"


def _shader(bundle: Bundle, projector: Projector) -> bytes:
    places, beta, light = content_places(bundle, projector), projector.pixel_beta(), projector.light
    alpha = np.where(np.isfinite(places[..., 0]), projector.pixel_alpha(), -1)
    textures = {"WARP": (np.dstack([np.nan_to_num(places), alpha]), "NEAREST")}
    most_lift = 0.0 if beta is None else float(beta.max())
    if beta is not None and most_lift:
        textures["LIFT"] = as_bytes((beta / most_lift) ** (1 / CONTENT_GAMMA)), "NEAREST"
    if light and light.curve is not None:
        textures["CURVE"] = light.curve[None], "LINEAR"
    (width, height), colour = projector.size, light.colour if light else np.eye(3)
    directives = [
        "HOOK MAIN",
        *(f"BIND {name}" for name in ("HOOKED", *textures)),
        f"WIDTH {width}",
        f"HEIGHT {height}",
    ]
    defines = {
        "FRAME": f"vec2({width}.0, {height}.0)",
        "WRAPS": int(bundle.mapping.wraps),
        "CUBE_MAP": int(bundle.mapping.spec.is_cube_map),
        "LIFTED": int("LIFT" in textures),
        "CURVED": int("CURVE" in textures),
        "MOST_LIFT": f"{most_lift:.8f}",
        "GAMMA": f"{projector.gamma:.6f}",
        "PROJECTOR_FROM_CONTENT": f"mat3({', '.join(f'{value:.7f}' for value in colour.T.ravel())})",
    }
    parts = [f"//!{line}\n" for line in (*directives, "DESC Seamwright's warp and blend")]
    parts += [f"#define {name} {value}\n" for name, value in defines.items()]
    parts.append(files(__package__).joinpath("mpv.glsl").read_text(encoding="utf-8"))
    return "".join(parts + [_texture(name, *texture) for name, texture in textures.items()]).encode()


def _quoted(argument: str) -> str:
    """Quote an argument for any shell; or for a POSIX one, if double quotes would not keep it as it is."""
    if re.fullmatch(r"[\w.=-]+", argument):
        return argument
    return shlex.quote(argument) if re.search(r'[$`!"\\]', argument) else f'"{argument}"'


def _window(projector: Projector) -> str:
    display, size = projector.display, "{}x{}".format(*projector.size)
    if isinstance(display, tuple):
        return f"--no-border --geometry={size}+{display[0]}+{display[1]}"
    if str(display).isdecimal():
        return f"--fs --fs-screen={int(str(display)) - 1}"
    return f"--geometry={size}" if display is None else f"--fs {_quoted(f'--fs-screen-name={display}')}"


def mpv_files(bundle: Bundle, notes: list[Finding]) -> Files:
    """Return a shader under each projector's name, and a file of commands."""
    shaders, commands = Files(), list[str]()
    for _, projector in stems(bundle):
        shaders[name := f"{projector.name}.glsl"] = _shader(bundle, projector)
        sound = " --no-audio" if commands else ""
        commands.append(f"mpv {_OPTIONS}{sound} {_window(projector)} {_quoted(f'--glsl-shader={name}')} INPUT\n")
    if any(str(projector.display).isdecimal() for projector in bundle.projectors):
        notes.append(
            note(
                "export-check-displays",
                "mpv counts monitors in the system's order, not from the left.",
                "Check each --fs-screen.",
            )
        )
    return shaders | {"commands.txt": "".join(commands).encode()}
