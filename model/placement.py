"""A bundle's record of where its picture was put, from which a later run can hold it there."""

from dataclasses import dataclass, field

from seamwright.model.findings import Finding
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, Size
from seamwright.model.viewer import Viewer


@dataclass(frozen=True)
class PlacedPicture:
    """Where the picture was put, and the photos that the projectors had then."""

    mappings: list[Mapping]  # the bundle's own, then the others
    content_size: Size
    photos: dict[str, str]  # their fingerprint, by projector
    held: bool  # it was kept from before some were shot again
    # Some points of each projector. They tell how the room has moved since.
    landmarks_mm: dict[str, Array] = field(default_factory=dict)
    # As `Placement` has them:
    outline: Mapping | None = None
    findings: list[Finding] = field(default_factory=list)
    slant_corrected: bool = False
    viewer: Viewer | None = None
    # The landmarks that projectors had before they were last shot again, in the frame of the mappings.
    former_mm: dict[str, Array] = field(default_factory=dict)
    doubted: list[str] = field(default_factory=list)  # the codes of the room's doubts
    remark: Finding | None = None  # what was said of its place, which stands until the photos change
    key: str = ""  # the fingerprint of the settings for which it holds
