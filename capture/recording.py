"""Finding a site's photos on disk. A folder is given by the site and `steps`, the names that lead down to it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from seamwright.capture.shooting_order import is_card_folder, name_order, shooting_order
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import IMAGE_SUFFIXES, natural_order, one_of_each_shot, unreadable
from seamwright.model.numerics.arrays import Array


class MiscountError(SeamwrightError):
    """There are too many photos or too few. Unless their names tell where, `photos` lists them for a closer look."""

    def __init__(self, photos: list[Path], sentence: str, remedy: str) -> None:
        super().__init__("photo-count", sentence, remedy)
        self.photos = photos


def _entries(folder: Path) -> list[Path]:
    try:
        return [path for path in folder.iterdir() if not path.name.startswith(".")] if folder.is_dir() else []
    except OSError as error:
        raise unreadable(folder, error) from error


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def subfolder(folder: Path, *names: str) -> Path:
    """Return the path below a folder, ignoring letter case and how accents are stored.

    A site made on Windows or macOS may differ from site.toml in both.
    """
    for name in names:
        alike = (path for path in _entries(folder) if _folded(path.name) == _folded(name))
        folder = folder / name if (folder / name).exists() else next(alike, folder / name)
    return folder


def capture_steps(projector: str, station: str | None, camera: str) -> list[str]:
    """Return the steps to one camera's photos of a projector."""
    return ["captures", projector, *filter(None, [station]), camera]


def _photos(folder: Path, depth: int = 2) -> list[Path]:
    """Return a folder's photos, or if it has none, those in a card's folders within it, such as DCIM/100CANON."""
    entries = _entries(folder)
    cards = [path for path in entries if depth and is_card_folder(path.name)]
    photos = one_of_each_shot([path for path in entries if path.suffix.lower() in IMAGE_SUFFIXES])
    return photos or [photo for card in cards for photo in _photos(card, depth - 1)]


def _require_readable_kind(folder: Path, where: str) -> None:
    """Name the format of a folder's files, if it has several and none of them is a photo that can be read."""
    suffixes = Counter(path.suffix for path in _entries(folder) if path.suffix and path.is_file())
    for suffix, count in suffixes.most_common(1):
        if count > 2:
            raise SeamwrightError(
                "unknown-format",
                f"{where}: {folder} holds {count} {suffix} files, which Seamwright does not read as photos.",
                "Convert them to JPEG, PNG or TIFF.",
                files=[folder],
            )


def photos_in(site: Path, *steps: str) -> list[Path]:
    """Return a folder's photos in the order shot; none if it does not exist."""
    return shooting_order(_photos(subfolder(site, *steps)))


def board_photos(site: Path, camera: str) -> dict[str, Path]:
    """Return a camera's board photos by name. `pair_poses` matches names that differ between cameras."""
    folder = subfolder(site, "boards", camera)
    photos = name_order(_photos(folder))
    if not photos:
        _require_readable_kind(folder, f"Camera {camera}")
        raise SeamwrightError(
            "board-photos-missing",
            f"Camera {camera}: there are no photos of the board in {folder}.",
            "Photograph the printed board in 12 or more poses, and give each pose one name or number in every camera. "
            "Or take [board] out of site.toml, to calibrate without one.",
            views=[camera],
            files=[folder],
        )
    return {_folded(path.stem): path for path in photos}


def has_folder(site: Path, *steps: str) -> bool:
    return subfolder(site, *steps).is_dir()


def subfolders(site: Path, *steps: str) -> list[str]:
    """Return the names of a folder's subfolders, in natural order."""
    return sorted((path.name for path in _entries(subfolder(site, *steps)) if path.is_dir()), key=natural_order)


def pattern_photos(site: Path, steps: Sequence[str], where: str, frame_names: list[str]) -> list[Path]:
    """Return one photo for each frame from the folder that the steps lead to, as `one_each` picks them."""
    folder = subfolder(site, *steps)
    if not (photos := photos_in(folder)):
        _require_readable_kind(folder, where)
    return one_each(photos, folder, where, frame_names)


def one_each(photos: list[Path], folder: Path, where: str, frame_names: list[str]) -> list[Path]:
    """Pick one photo for each frame: by the frame's name, or else in the order given.

    `folder` and `where`, which names the projector and the camera, are for error messages.
    """
    if not photos:
        raise SeamwrightError(
            "photos-missing",
            f"{where}: there are no photos in {folder}.",
            "Run `seamwright capture`; or show what `seamwright patterns` writes, and put a photo of each there.",
            files=[folder],
        )
    by_name = {_folded(path.stem): path for path in photos}
    missing = [name for name in frame_names if name not in by_name]
    if not missing:
        return [by_name[name] for name in frame_names]
    named = len(missing) < len(frame_names)
    if len(photos) == len(frame_names) and not named:
        return photos
    more = " and more" if len(missing) > 4 else ""
    detail = f"; there is no photo of {', '.join(missing[:4])}{more}" if named else ""
    raise MiscountError(
        [] if named else photos,
        f"{where}: {len(photos)} photos for {len(frame_names)} patterns{detail or numbering_gap(photos)}.",
        f"Put exactly one photo of each pattern in {folder}, or shoot that projector again. "
        "If the photos are all there, check the projector's size and the [patterns] table in site.toml.",
    )


def count_named_after(photos: Sequence[Path], frame_names: Sequence[str]) -> int:
    """Count the frames whose name one of the photos bears."""
    return len({_folded(path.stem) for path in photos} & set(frame_names))


def named_after(photos: Sequence[Path], frame_names: Sequence[str]) -> bool:
    """Tell whether each photo bears its frame's name, as those that Seamwright shot or cut do."""
    return [_folded(path.stem) for path in photos] == list(frame_names)


def numbering_gap(photos: Sequence[Path]) -> str:
    """Return a clause that says where the numbers in the photos' names skip, or nothing."""
    numbers = [re.findall(r"[0-9]+", path.stem) for path in photos]
    if not all(numbers):
        return ""
    steps = [int(after[-1]) - int(before[-1]) for before, after in pairwise(numbers)]
    gaps = [path for path, step in zip(photos, steps, strict=False) if step > 1]
    return f"; the gap follows {gaps[0].name}" if 0 < len(gaps) <= 3 else ""


def require_alike(paths: Sequence[Path], kinds: Sequence[str]) -> None:
    """Raise unless all of a camera's photos have one size and depth. `kinds` are what `describe` gives for each."""
    usual = Counter(kinds).most_common(1)[0][0]
    for path, kind in zip(paths, kinds, strict=True):
        if kind != usual:
            raise SeamwrightError(
                "photos-unlike",
                f"{path} is {kind}, but that camera's other photos are {usual}.",
                "Use the camera's own files, all at one setting, neither cropped nor rotated.",
                files=[path],
            )


def describe_format(photo: Array) -> str:
    """Return a photo's size and depth, for comparison and for messages."""
    return f"{photo.shape[1]} x {photo.shape[0]} at {8 * photo.itemsize} bits"
