"""A handle on the player's show, by which other threads change it and get previews of it."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from threading import Event

from seamwright.model.bundle import Bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Array
from seamwright.model.progress import Progress
from seamwright.model.site import read_site
from seamwright.player.options import Options
from seamwright.player.show import Show

_ORDER_S = 2  # a show that is just starting takes longer, and is not waited for
_BLACK = "card:black"


@dataclass(frozen=True)
class ShowStatus:
    content: Path | None = None
    card: str = "off"
    paused: bool = False
    blackout: bool = False
    position_s: int = 0
    on_displays: bool = False  # or else it has only previews


class LiveShow:
    """A site's show. `run` belongs on the main thread, and any thread may call the rest, even before it."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.status = folder, ShowStatus()
        self.version = time.monotonic_ns() // 1000  # changes whenever the picture does, and no earlier show had it
        self._look: object = None
        self._trial: Bundle | None = None
        self._orders: SimpleQueue[Callable[[Show], None]] = SimpleQueue()
        self._questions: SimpleQueue[Callable[[Show], None]] = SimpleQueue()  # answered once the orders are drawn

    def _play(self, content: Path | None, show: Show) -> None:
        self.status = replace(self.status, content=content)
        show.play([str(content or _BLACK)])

    def play(self, content: Path) -> None:
        """Play a file over and over, from its start."""
        self._orders.put(partial(self._play, content))

    def execute(self, command: str, *arguments: object) -> None:
        """Carry out one of the player's commands, such as "pause", or "card" with a name."""
        self._orders.put(lambda show: show.controls.execute(command, list(arguments)))

    def resume(self, before: ShowStatus) -> None:
        """Take up what an earlier show was doing."""
        if before.content:
            self.play(before.content)
        self.execute("card", before.card)
        self.execute("pause" if before.paused else "play")
        self.execute("blackout", int(before.blackout))

    def try_out(self, bundle: Bundle | None) -> None:
        """Warp by this bundle; or with None, by the site's again. Of several that wait, only the newest is loaded."""
        self._trial = bundle
        self._orders.put(lambda show: show.try_out(self._trial))

    def wait(self) -> None:
        """Wait a moment for the orders so far to be carried out, and for `status` to say so."""
        done = Event()
        self._orders.put(lambda _: self._questions.put(lambda _: done.set()))
        done.wait(_ORDER_S)

    def preview(self, view: str, projector: str | None = None) -> Future[tuple[int, Array]]:
        """Ask for an RGB picture, with its version: the "audience" view, the "tiles", or one projector's frame."""
        answer: Future[tuple[int, Array]] = Future()

        def take(show: Show) -> None:
            if answer.set_running_or_notify_cancel():
                try:
                    answer.set_result((self.version, show.snapshot(view, projector)))
                except SeamwrightError as error:
                    answer.set_exception(error)

        self._questions.put(take)
        return answer

    def _between_frames(self, show: Show) -> None:
        controls, playback = show.controls, show.playback
        if (look := (show.uploads, controls.card, controls.blackout, controls.blend)) != self._look:
            self._look, self.version = look, self.version + 1
        switches = controls.card, playback.paused, controls.blackout
        self.status = ShowStatus(
            self.status.content, *switches, max(int(playback.position), 0), self.status.on_displays
        )
        for waiting in (self._questions, self._orders):
            for _ in range(waiting.qsize()):
                waiting.get()(show)

    def _open(self, stack: ExitStack, tell: Callable[[str], None]) -> Show:
        """Open the show on the displays that site.toml has now, which the bundle learns only at the next run."""
        displays = {entry.name: entry.display for entry in read_site(self._folder).projector if not entry.machine}

        def part_of(bundle: Bundle) -> Bundle:
            here = [replace(p, display=displays[p.name]) for p in bundle.projectors if p.name in displays]
            return replace(bundle, projectors=here or bundle.projectors)

        def opened(on_displays: bool) -> Show:
            options = Options({}, loop=True, sound=on_displays, headless=not on_displays)
            with ExitStack() as parts:
                show = Show(self._folder / "site.bundle", [_BLACK], options, tell, parts, lambda news: None, part_of)
                stack.push(parts.pop_all())
            self.status = replace(self.status, on_displays=on_displays)
            return show

        try:
            return opened(any(display is not None for display in displays.values()))
        except SeamwrightError as error:
            if error.finding.code != "no-desktop":
                raise
            tell(f"{error.finding.sentence} So this is only a preview.")
            return opened(False)

    def run(self, progress: Progress) -> None:
        """Draw frames until cancelled, or until someone quits at the projectors' windows. Bad content gives black."""
        with ExitStack() as stack:
            show = self._open(stack, lambda message: progress.say(message, "warning"))
            while True:
                try:
                    return show.run(progress, between_frames=partial(self._between_frames, show))
                except SeamwrightError as error:
                    if not self.status.content:
                        raise
                    progress.say(str(error), "warning")
                    self._play(None, show)
