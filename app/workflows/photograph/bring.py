"""Sorting photos that were taken by hand into a site's folders."""

from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path

from seamwright.capture.orientation import pixel_count
from seamwright.capture.recording import capture_steps, numbering_gap, one_each, photos_in, subfolder
from seamwright.capture.shooting_order import shooting_order
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import one_of_each_shot
from seamwright.model.pattern_kinds import TOGETHER
from seamwright.model.progress import SILENT, Progress
from seamwright.model.site import Site
from seamwright.model.site_folder import earlier_path
from seamwright.patterns.sequence import frame_names, sequence_for
from seamwright.patterns.together.frames import TOGETHER_NAMES, can_show_together
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.photos.sets import recorded_frames
from seamwright.workflows.photograph.devices import as_spelled, chosen_station
from seamwright.workflows.site_lock import alone_in

_Place = tuple[str, str | None, str]  # a projector or `TOGETHER`, a station, and a camera


def _frames(site: Site) -> list[dict[str, list[str]]]:
    """Return the names of each set's frames in the order shown, for every version of the patterns from the newest."""
    together = {TOGETHER: TOGETHER_NAMES} if can_show_together(site) else {}
    versions = zip(*(sequence_for(site.patterns, p.size).versions for p in site.projector), strict=True)
    return [
        {p.name: frame_names(its) for p, its in zip(site.projector, each, strict=True)} | together for each in versions
    ]


def _take_named(folders: list[str], names: Sequence[str]) -> str | None:
    """Return the first of `names` that a path's folders match, or None. Folders up to that one leave the list."""
    spellings = {name.casefold(): name for name in names}
    found = next((folder for folder in folders if folder.casefold() in spellings), None)
    if found:
        del folders[: folders.index(found) + 1]
    return spellings[found.casefold()] if found else None


def _counts(frames: dict[str, list[str]]) -> tuple[int, int]:
    """Return how many photos all sets have, without the frames that are shown together and with them."""
    total = sum(map(len, frames.values()))
    return total - len(frames.get(TOGETHER, ())), total


def _in_turn(photos: list[Path], versions: Sequence[dict[str, list[str]]]) -> dict[str, list[Path]]:
    """Divide photos that were shot in one go among the sets, in order. The frames shown together may be missing."""
    frames = next((frames for frames in versions if len(photos) in _counts(frames)), versions[0])
    ends, names, least = list(accumulate(map(len, frames.values()))), list(frames), _counts(frames)[0]
    if len(photos) not in (least, ends[-1]):
        wanted = ", ".join(f"{len(shown)} of {name}" for name, shown in frames.items())
        or_all = f", or {ends[-1]}" if least < ends[-1] else ""
        raise SeamwrightError(
            "photo-count",
            f"There are {len(photos)} photos, where {least} are needed{or_all}: {wanted}{numbering_gap(photos)}.",
            "Bring one photo of each pattern. If they are of one projector, say which.",
        )
    sets = {name: photos[start:end] for name, start, end in zip(names, [0, *ends], ends, strict=False)}
    return {name: found for name, found in sets.items() if found}


def _sorted(
    site: Site, root: Path, photos: Sequence[Path], default: tuple[str | None, str | None, str]
) -> dict[_Place, list[Path]]:
    """Group photos by their set. Folders below `root` that bear a device's name overrule the default."""
    versions, groups = _frames(site), dict[tuple[str | None, str | None, str], list[Path]]()
    captures = [photo for photo in photos if "captures" in photo.relative_to(root).parts]  # of a whole site
    for photo in one_of_each_shot(captures or photos):
        folders = list(photo.relative_to(root).parts[:-1])
        folders = folders[folders.index("captures") + 1 :] if captures else folders
        projector = _take_named(folders, list(versions[0])) or default[0]
        station = _take_named(folders, [station.name for station in site.station]) or default[1]
        camera = _take_named(folders, [camera.name for camera in site.camera]) or default[2]
        groups.setdefault((projector, station, camera), []).append(photo)
    sets: dict[_Place, list[Path]] = {}
    for (projector, station, camera), found in groups.items():
        lone = projector or (site.projector[0].name if len(site.projector) == 1 else None)
        shares = {lone: shooting_order(found)} if lone else _in_turn(shooting_order(found), versions)
        sets |= {(name, station, camera): share for name, share in shares.items()}
    return sets


def _require_whole(site: Site, place: _Place, photos: list[Path]) -> None:
    where = f"{place[0]}, camera {place[2]}"
    for photo in (photo for photo in photos if not pixel_count(photo)):
        raise SeamwrightError(
            "file-damaged", f"{where}: {photo.name} is damaged or is not an image.", "Copy it from the camera again."
        )
    if len({photo.name.casefold() for photo in photos}) < len(photos):
        raise SeamwrightError(
            "upload-refused", f"{where}: two photos have the same name.", "Bring each set in a folder of its own."
        )
    sequences = [sequence_for(site.patterns, p.size) for p in site.projector if p.name == place[0]]
    if not any(sequence.accepts_count(len(photos)) for sequence in sequences):
        frames = recorded_frames(photos, sequences[0]) if sequences else TOGETHER_NAMES
        try:
            one_each(photos, Path(), where, frames)
        except SeamwrightError as error:
            raise SeamwrightError(
                "photo-count", error.finding.sentence, "Bring exactly one photo of each pattern."
            ) from error


def _retire(folder: Path, place: _Place, progress: Progress) -> bool:
    """Move a set that is in use to the folder of earlier files. Return whether there was one."""
    steps = capture_steps(*place)
    if not photos_in(folder, *steps):
        return False
    (earlier := earlier_path(folder, "+".join(steps))).parent.mkdir(exist_ok=True)
    subfolder(folder, *steps).rename(earlier)
    progress.say(f"The photos of {place[0]} from before are kept in {earlier}")
    return True


def bring_photos(
    folder: Path,
    root: Path,
    photos: Sequence[Path],
    projector: str | None,
    station: str | None,
    camera: str,
    progress: Progress = SILENT,
) -> None:
    """Move photos from below `root` into the site, as those of one projector, or with None, of all in turn.

    Nothing moves unless every set is whole. Photos that are replaced go to the folder of earlier files.
    """
    site = Inputs(folder).site
    (camera,) = as_spelled([camera], [entry.name for entry in site.camera], "camera", folder)
    projector = projector and as_spelled([projector], list(_frames(site)[0]), "projector", folder)[0]
    sets = _sorted(site, root, photos, (projector, chosen_station(site, folder, station), camera))
    if not sets:
        raise SeamwrightError(
            "photos-missing",
            "None of those files is a photo of a pattern.",
            "Bring JPEG, HEIC, PNG, TIFF or raw files, or a film.",
        )
    for place, found in sets.items():
        _require_whole(site, place, found)
    with alone_in(folder, progress):
        for place in sets:
            if _retire(folder, place, progress) and can_show_together(site):  # they would tie it to where it was
                _retire(folder, (TOGETHER, *place[1:]), progress)
        for place, found in progress.track(sets.items(), "Sorting the photos", len(sets)):
            (target := subfolder(folder, *capture_steps(*place))).mkdir(parents=True, exist_ok=True)
            for photo in found:
                photo.replace(target / photo.name)
            progress.say(f"{place[0]}, camera {place[2]}: {len(found)} photos.", "success")
