"""Maps for FFmpeg's remap filter, and the commands that use them."""

import numpy as np

from seamwright.export.common.grids import content_places
from seamwright.export.common.masks import Files, encoded_alpha, light_left_out, png_16, stems
from seamwright.model.bundle import Bundle
from seamwright.model.findings import Finding, note
from seamwright.model.numerics.arrays import Array

_NOWHERE = 65535  # the filter draws black for a pixel outside the picture
_FINER, _MAX_SIDE = 2, 8192  # the filter takes whole pixels, so the picture is enlarged for it first


def _pgm(values: Array) -> bytes:
    return f"P5\n{values.shape[1]} {values.shape[0]}\n65535\n".encode() + values.astype(">u2").tobytes()


def ffmpeg_files(bundle: Bundle, notes: list[Finding]) -> Files:
    """Return each projector's x and y maps and blend mask, and a file of commands."""
    size = np.rint(np.array(bundle.content_size) * min(_FINER, _MAX_SIDE / max(bundle.content_size))).astype(int)
    graph = (
        f"[0:v]scale={size[0]}:{size[1]},format=gbrp,setsar=1[big];[big][1:v][2:v]remap[warped];"
        "[3:v]format=gbrp,setsar=1[mask];[warped][mask]blend=all_mode=multiply"
    )
    files, commands = Files(), []
    for stem, projector in stems(bundle):
        places = content_places(bundle, projector)
        texels = np.nan_to_num(np.minimum(np.floor(places * size), size - 1), nan=_NOWHERE)
        maps = {f"{stem}-x.pgm": _pgm(texels[..., 0]), f"{stem}-y.pgm": _pgm(texels[..., 1])}
        maps[f"{stem}-blend.png"] = png_16(encoded_alpha(projector, np.isfinite(places[..., 0])))
        files |= maps
        inputs = " ".join(f"-i {name}" for name in maps)
        form = "yuv444p" if np.any(np.remainder(projector.size, 2)) else "yuv420p"  # which needs even sides
        commands.append(f'ffmpeg -i INPUT {inputs} -filter_complex "{graph}" -crf 14 -pix_fmt {form} {stem}.mp4\n')
    notes += [
        note("export-unfiltered", "FFmpeg's remap takes the nearest pixel, and does not filter."),
        *light_left_out(bundle),
    ]
    return files | {"commands.txt": "".join(commands).encode()}
