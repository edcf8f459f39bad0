"""Which of the cameras' board photos show one pose, going by their names."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import takewhile
from pathlib import Path

from seamwright.capture.shooting_order import shooting_order
from seamwright.model.findings import Finding, note

Poses = dict[str, dict[str, Path]]  # by camera and by the name of the pose

_MIN_PAIRED = 3  # one or two names may agree by chance, as among spare photos beside a set with equal names


def _shared_start(names: Iterable[str]) -> str:
    """Return what all names start with, without cutting into a number."""
    listed = list(names)
    start = "".join(same[0] for same in takewhile(lambda column: len(set(column)) == 1, zip(*listed, strict=False)))
    return start.rstrip("0123456789") if any(name[len(start) :][:1].isdigit() for name in listed) else start


def _without_camera_marks(photos: Sequence[str]) -> dict[str, str]:
    """Return the names, keyed by what is left of each without the common prefix, suffix and leading zeros."""
    forms = {name: re.sub("[0-9]+", "0", name) for name in photos}
    usual = max(forms.values(), key=list(forms.values()).count, default="")
    series = [name for name in photos if forms[name] == usual]  # an odd name among them must not hide their marks
    series = series if len(series) >= _MIN_PAIRED else list(photos)
    prefix, suffix = _shared_start(series), _shared_start(name[::-1] for name in series)[::-1]
    names: dict[str, str] = {}
    for name in photos:
        pose = re.sub(r"(?<![0-9])0+(?=[0-9])", "", name.removeprefix(prefix).removesuffix(suffix)).strip("-_. ")
        if names.setdefault(pose, name) != name:
            return {}  # such as left1 beside left01: neither is surely the partner of right01
    return names


def pair_poses(photos: Poses) -> tuple[Poses, list[Finding]]:
    """Give photos such as left01.jpg and right01.jpg one name of a pose. Return them, and a note if any was renamed.

    Names that two cameras already share are poses as they stand.
    """
    uses = Counter(name for named in photos.values() for name in named)
    bare = {c: _without_camera_marks([name for name in named if uses[name] == 1]) for c, named in photos.items()}
    matches = Counter(pose for names in bare.values() for pose in names)
    paired = [pose for pose, count in matches.items() if count > 1]
    if len(paired) < _MIN_PAIRED:
        return photos, []
    members = {pose: {camera: names[pose] for camera, names in bare.items() if pose in names} for pose in paired}
    renamed: dict[str, str] = {}
    for pose, names in members.items():
        taken = uses[pose] > list(names.values()).count(pose)
        renamed |= dict.fromkeys(names.values(), next(iter(names.values())) if taken or not pose else pose)
    poses = {c: {renamed.get(name, name): path for name, path in named.items()} for c, named in photos.items()}
    example = " with ".join(photos[camera][name].name for camera, name in members[paired[0]].items())
    sentence = f"Paired the board's photos into {len(paired)} poses by their names, such as {example}."
    return poses, [note("board-photos-paired", sentence)]


def pair_in_order(photos: Poses) -> tuple[Poses, list[Finding]] | None:
    """Take each camera's first photo for one pose, its second for the next, and so on. Return the poses, and a note.

    That suits cameras whose counters differ. Return None unless there are several, with equally many photos.
    """
    if len(photos) < 2 or len({len(named) for named in photos.values()}) > 1:
        return None
    ordered = {camera: shooting_order(list(named.values())) for camera, named in photos.items()}
    names = {path: name for name, path in next(iter(photos.values())).items()}
    poses = [names[path] for path in next(iter(ordered.values()))]
    example = " with ".join(paths[0].name for paths in ordered.values())
    sentence = f"Paired the board's photos into {len(poses)} poses in the order shot, such as {example}."
    paired = {camera: dict(zip(poses, paths, strict=True)) for camera, paths in ordered.items()}
    return paired, [note("board-photos-paired", sentence)]
