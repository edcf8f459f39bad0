"""Keeping the board poses that are worth it, from live cameras or from films."""

from itertools import count
from pathlib import Path

from seamwright.calib.board.detect import BoardView, find_board
from seamwright.calib.board.guide import POSES, BoardGuide, BoardViews
from seamwright.capture.board_poses import pair_poses
from seamwright.capture.cameras import Photo
from seamwright.capture.recording import photos_in, subfolder
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import write_bytes
from seamwright.model.files.images import read_photo
from seamwright.model.numerics.arrays import Array
from seamwright.model.numerics.threads import thread_map
from seamwright.model.progress import Progress
from seamwright.model.shell import typed_command
from seamwright.model.site import Site
from seamwright.model.site_folder import SITE_FILE


class BoardRecorder:
    """Saves poses of the board into a site, carrying on from those that are there."""

    def __init__(self, folder: Path, site: Site, cameras: list[str], progress: Progress) -> None:
        if not site.board:
            raise SeamwrightError(
                "no-board",
                f"{folder / SITE_FILE} has no [board], and needs none: leave out --boards.",
                f"To use one all the same, start with: {typed_command('board', folder)}",
            )
        self._folder, self._board, self.guide = folder, site.board, BoardGuide(cameras)
        there, _ = pair_poses({c: {path.stem: path for path in photos_in(folder, "boards", c)} for c in cameras})
        self._names = {name for poses in there.values() for name in poses}
        for name in progress.track(self._names, "Reading boards", len(self._names)):
            self.guide.keep(self.find({c: read_photo(poses[name]) for c, poses in there.items() if name in poses}))

    def _view(self, grey: Array) -> BoardView | None:
        return min(find_board(grey, self._board), key=lambda reading: (reading[0] is None, reading[1]))[0]

    def find(self, greys: dict[str, Array]) -> BoardViews:
        """Return the board as each camera that sees it does, from photos by camera."""
        return {c: view for c, view in zip(greys, thread_map(self._view, greys.values()), strict=True) if view}

    def keep(self, views: BoardViews, photos: dict[str, Photo]) -> None:
        """Save a pose's photos under the next free name."""
        name = next(name for n in count(1) if (name := f"pose-{n:02}") not in self._names)
        self._names.add(name)
        for camera in views:
            suffix, data = photos[camera].file()
            write_bytes(subfolder(self._folder, "boards", camera) / f"{name}{suffix}", data)
        self.guide.keep(views)

    @property
    def summary(self) -> str:
        covered = ", ".join(f"{1 - missing.mean():.0%} of {camera}" for camera, missing in self.guide.missing.items())
        return f"{self.guide.poses} of {POSES} poses, covering {covered}"
