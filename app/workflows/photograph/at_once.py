"""Photographing projectors whose light does not meet at the same time.

Each gets its own set of photos, in which the others' part of the view is replaced by the photo of black.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seamwright.capture.camera_group import CameraGroup
from seamwright.capture.cameras import Photo
from seamwright.capture.light_groups import LitArea, fewest_groups, lit_by_any, shares_of_photo
from seamwright.capture.pending_photos import PendingPhotos
from seamwright.model.numerics.arrays import Array
from seamwright.model.site import ProjectorEntry
from seamwright.patterns.exposure import probe_pair
from seamwright.patterns.sequence import frame_images, frame_names, sequence_for
from seamwright.pipeline.inputs import Inputs

WORTH_A_SURVEY = 4  # projectors; with fewer, there is little to gain
SURVEY_STEP = "Finding where the light falls"


@dataclass(frozen=True)
class Sitting:
    """Projectors that are photographed at the same time."""

    entries: list[ProjectorEntry]
    areas: dict[str, dict[str, LitArea]]  # by projector and camera; empty for one that is alone


def _survey(group: CameraGroup, inputs: Inputs, entries: Sequence[ProjectorEntry]) -> dict[str, dict[str, LitArea]]:
    """Return where the cameras see each projector's light, from one white frame of each."""
    probed = group.probe_together({entry.name: probe_pair(entry.size) for entry in entries})
    # A still camera's own files are kept as they are, with their tags, so they cannot be shared out.
    if not group.seeing or any(photo.original for photo in probed[0].values()):
        return {}
    group.lock_exposures({})
    screens = {camera: lit_by_any(*(photos[camera].image for photos in probed)) for camera in group.seeing}
    black, areas = group.photograph_together({}), {}
    for entry in inputs.progress.track(entries, SURVEY_STEP, len(entries)):
        white = group.photograph_together({entry.name: np.full(entry.size[::-1], 255, np.uint8)})
        found = {c: LitArea.of(photo.image, black[c].image, screens[c]) for c, photo in white.items()}
        seen = {camera: area for camera, area in found.items() if area}
        if len(seen) == len(group.cameras) or (len(seen) > 1 and not inputs.all_must_see):
            areas[entry.name] = seen
    return areas


def plan_sittings(group: CameraGroup, inputs: Inputs, entries: Sequence[ProjectorEntry]) -> list[Sitting]:
    """Group the projectors that can be photographed at the same time.

    One that is not clearly seen gets a sitting of its own, which then says what is wrong.
    """
    areas = _survey(group, inputs, entries) if len(entries) >= WORTH_A_SURVEY else {}
    by_name = {entry.name: entry for entry in entries}

    def can_share(a: str, b: str) -> bool:
        if a not in areas or b not in areas or by_name[a].size != by_name[b].size:
            return False
        return all(areas[a][camera].suits(areas[b][camera]) for camera in areas[a].keys() & areas[b].keys())

    return [
        Sitting([by_name[name] for name in names], {name: areas[name] for name in names} if names[1:] else {})
        for names in fewest_groups(list(by_name), can_share)
    ]


def shoot_at_once(group: CameraGroup, inputs: Inputs, sitting: Sitting, sets: dict[str, PendingPhotos]) -> None:
    """Photograph a sitting's patterns into each projector's set. After an interruption it starts again."""
    names, sequence = list(sitting.areas), sequence_for(inputs.site.patterns, sitting.entries[0].size)
    group.probe_together({entry.name: probe_pair(entry.size) for entry in sitting.entries})
    group.lock_exposures({})
    for name in names:
        sets[name].set_aside()
    waiting: list[tuple[str, dict[str, Photo]]] = []  # until the photo of black has been taken
    blacks: dict[str, Array] = {}
    shares: dict[str, dict[str, Array]] = {}
    frames = list(frame_names(sequence))
    named = zip(frames, frame_images(sequence), strict=True)
    for frame_name, frame in inputs.progress.track(named, f"Capturing {', '.join(names)}", len(frames)):
        waiting.append((frame_name, photos := group.photograph_alike(names, frame)))
        for camera, photo in photos.items() if not frame.any() else ():
            if seen := {name: areas[camera] for name, areas in sitting.areas.items() if camera in areas}:
                blacks[camera], shares[camera] = photo.image, shares_of_photo(seen, photo.image.shape)
        while blacks and waiting:
            frame_name, photos = waiting.pop(0)
            for camera, black in blacks.items():
                for name, share in shares[camera].items():
                    sets[name].save(camera, frame_name, Photo(np.where(share, photos[camera].image, black)))
