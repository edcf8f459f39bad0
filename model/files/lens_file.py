"""A projector's measured lens as a small TOML file, which other projectors of its model can share."""

from pathlib import Path

import numpy as np
import tomlkit

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.settings import FrameSize, Positive, SettingsTable, read_settings
from seamwright.model.geometry.lens import Lens, LensKind
from seamwright.model.numerics.arrays import Size
from seamwright.model.site_fields import Pixel, Version


class _LensFile(SettingsTable):
    version: Version = 1
    kind: LensKind = "pinhole"
    size: FrameSize
    focal_px: tuple[Positive, Positive]
    centre_px: Pixel
    distortion: tuple[float, float, float, float, float] = (0, 0, 0, 0, 0)


def lens_file_bytes(lens: Lens) -> bytes:
    numbers = {"focal_px": lens.focal_px, "centre_px": lens.centre_px, "distortion": lens.distortion[:5]}
    table = {"version": 1, "kind": lens.kind, "size": lens.size} | {
        key: value.tolist() for key, value in numbers.items()
    }
    return f"# A projector's lens. Distortion is k1, k2, p1, p2, k3.\n{tomlkit.dumps(table)}".encode()


def read_lens(path: Path, projector: str, size: Size) -> Lens:
    """Return the lens in a file, which must have been measured at the projector's size."""
    file = read_settings(path, _LensFile)
    if file.size != size:
        raise SeamwrightError(
            "wrong-image-size",
            f"{path} is a lens of {file.size[0]} x {file.size[1]}, but {projector} is {size[0]} x {size[1]}.",
            "Use a lens that was measured at that size.",
            projectors=[projector],
            files=[path],
        )
    return Lens(size, np.array(file.focal_px), np.array(file.centre_px), np.pad(file.distortion, (0, 3)), file.kind)
