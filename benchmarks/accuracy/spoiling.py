"""What goes wrong on site: each function spoils a rig before it is photographed, or its site afterwards."""

import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np

from seamwright.capture.recording import photos_in
from seamwright.simulate.rig import Knock, Rig
from seamwright.workflows.simulate import site_file

Random = np.random.Generator


def _knocked(rig: Rig, rng: Random, device: str, before: str, photo: int, focal_px: float) -> Rig:
    """Return the rig with a knock of half a pixel to thirty. Only the frames shown together can reveal some."""
    degrees, direction = np.degrees(np.exp(rng.uniform(np.log(0.5), np.log(30))) / focal_px), rng.uniform(0, 2 * np.pi)
    right, up = degrees * np.cos(direction), degrees * np.sin(direction)
    knock = Knock(name=device, before=before, photo=photo, right=right, up=up)
    return rig.model_copy(update={"knock": [knock], "photos": rig.photos.model_copy(update={"together": True})})


def _knock_camera(rig: Rig, rng: Random) -> Rig:
    camera, before = rig.camera[rng.integers(len(rig.camera))], rig.sets[rng.integers(1, len(rig.projector))]
    photo = int(rng.integers(1, 28)) if rng.random() < 0.5 else 0
    return _knocked(rig, rng, camera.name, before, photo, camera.throw_ratio * camera.size[0])


def _move_projector(rig: Rig, rng: Random) -> Rig:
    number = int(rng.integers(len(rig.projector)))
    plan = rig.projector[number]
    return _knocked(rig, rng, plan.name, rig.sets[number + 1], 0, plan.throw_ratio * plan.size[0])


def _blur(rig: Rig, rng: Random) -> Rig:
    return rig.model_copy(update={"photos": rig.photos.model_copy(update={"blur_px": rng.uniform(1.5, 5)})})


def _unsteady_and_untied(rig: Rig, rng: Random) -> Rig:
    fault = str(rng.choice(["shake_px", "sag_px"]))
    # Nothing in a Gray code alone shows a slight sag, as the manual says.
    changes = {fault if rig.patterns.kind == "checkerboard" else "shake_px": rng.uniform(0.1, 1), "together": False}
    return rig.model_copy(update={"photos": rig.photos.model_copy(update=changes)})


def _with_together(rig: Rig, rng: Random) -> Rig:
    return rig.model_copy(update={"photos": rig.photos.model_copy(update={"together": True})})


def _exchange(a: Path, b: Path) -> None:
    spare = a.rename(a.with_name("spare"))
    b.rename(a)
    spare.rename(b)


def _some_set(rig: Rig, folder: Path, rng: Random) -> list[Path]:
    sets = sorted({path.parent for path in (folder / "captures" / rng.choice(rig.sets[:-1])).rglob("*.*")})
    return photos_in(sets[rng.integers(len(sets))])


def _two_folders(rig: Rig, folder: Path, rng: Random) -> list[Path]:
    return [folder / "captures" / name for name in rng.permutation(rig.sets[:-1])[:2]]


def _swap_photos(rig: Rig, folder: Path, rng: Random) -> None:
    photos = _some_set(rig, folder, rng)
    _exchange(*(photos[n] for n in rng.permutation(len(photos))[:2]))


def _repeat_photo(rig: Rig, folder: Path, rng: Random) -> None:
    photos = _some_set(rig, folder, rng)
    number = rng.integers(1, len(photos))
    photos[number].unlink()
    shutil.copyfile(photos[number - 1], photos[number])


def _swap_folders(rig: Rig, folder: Path, rng: Random) -> None:
    _exchange(*_two_folders(rig, folder, rng))


def _repeat_folder(rig: Rig, folder: Path, rng: Random) -> None:
    source, target = _two_folders(rig, folder, rng)
    shutil.rmtree(target)
    shutil.copytree(source, target)


def _mistype_size(rig: Rig, folder: Path, rng: Random) -> None:
    """Type another common size for one projector. Its photos get a camera's names, which give nothing away."""
    number, plans = rng.integers(len(rig.projector)), list(rig.projector)
    sizes = [
        size for size in ((800, 600), (1024, 768), (1280, 720), (1280, 800), (1366, 768)) if size != plans[number].size
    ]
    plans[number] = plans[number].model_copy(update={"size": sizes[rng.integers(len(sizes))]})
    for count, path in enumerate(sorted((folder / "captures" / plans[number].name).rglob("*.*"))):
        path.rename(path.with_stem(f"IMG_{count:04}"))
    (folder / "site.toml").unlink()
    (folder / "site.toml").write_bytes(site_file(rig.model_copy(update={"projector": plans})))


Spoil = tuple[Callable[[Rig, Random], Rig] | None, Callable[[Rig, Path, Random], None] | None]
SPOILS: dict[str, Spoil] = {
    "a knocked camera": (_knock_camera, None),
    "a moved projector": (_move_projector, None),
    "blur": (_blur, None),
    "swapped photos": (None, _swap_photos),
    "a repeated photo": (None, _repeat_photo),
    "swapped folders": (_with_together, _swap_folders),
    "a repeated folder": (None, _repeat_folder),
    "a wrong size": (None, _mistype_size),
    "an unsteady camera, and no frames shown together": (_unsteady_and_untied, None),
}
