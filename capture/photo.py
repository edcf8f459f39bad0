"""A photo that is not yet on disk."""

from dataclasses import dataclass

from seamwright.model.files.images import encode_png
from seamwright.model.numerics.arrays import Array


@dataclass(frozen=True)
class Photo:
    """A camera's image, with the file that it came in if there was one."""

    image: Array  # grey, unless the camera was asked for colour
    original: tuple[str, bytes] | None = None  # the suffix and the content of the camera's own file

    def file(self) -> tuple[str, bytes]:
        """Return the suffix and the bytes to save: the camera's own file, or else a PNG."""
        return self.original or (".png", encode_png(self.image))
