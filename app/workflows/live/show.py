"""A show that is run from other threads: its content and its bundle change while it plays, and it gives previews."""

import os
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Event

import moderngl

from seamwright.model.bundle import Bundle, read_bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Array
from seamwright.model.progress import Progress
from seamwright.model.site import read_site
from seamwright.player.control.controls import Controls
from seamwright.player.control.reloading import BundleWatch
from seamwright.player.control.running_shows import ListedShow
from seamwright.player.gl.context import offscreen_context
from seamwright.player.gl.picture import ContentTextures, Picture
from seamwright.player.output.outputs import FrameInputs, OutputSettings
from seamwright.player.output.show_windows import ShowWindows
from seamwright.player.output.snapshots import Snapshots
from seamwright.player.output.windows import Window, desktop_session, poll_events
from seamwright.player.sound.speakers import Speakers
from seamwright.player.sources.cards import card_picture
from seamwright.player.sources.clock import Clock
from seamwright.player.sources.playback import Playback
from seamwright.player.sources.playlist import Timing, source_for

_CHECK_EVERY_S = 0.3  # between looks at the bundle's file and at the monitors
_PREVIEW_HZ = 30  # of the loop, while it has no window to keep pace with
_ORDER_S = 2  # a show that is just starting takes longer, and is not waited for
_FOR_GOOD = Timing(still_s=float("inf"), fps=30)


@dataclass(frozen=True)
class ShowStatus:
    content: Path | None = None
    card: str = "off"
    paused: bool = False
    blackout: bool = False
    position_s: int = 0
    on_displays: bool = False  # or else it has only previews


class _Player:
    """The part of a live show that belongs to the main thread."""

    def __init__(self, folder: Path, stack: ExitStack, tell: Callable[[str], None]) -> None:
        path, self._tell = folder / "site.bundle", tell
        self._path, self.on_trial = path, False  # on trial is a bundle that was given, and is in no file
        self._watch, self._bundle = stack.enter_context(closing(BundleWatch(path, tell))), read_bundle(path)
        self._listed, self._suspended = stack.enter_context(closing(ListedShow(path, tell))), False
        # The displays are those that site.toml has now, which the bundle learns only at the next run.
        self._displays = {p.name: p.display for p in read_site(folder).projector if not p.machine}
        self._shared = self._hidden_window(stack) if any(d is not None for d in self._displays.values()) else None
        context: moderngl.Context = self._shared.context if self._shared else stack.enter_context(offscreen_context())
        self._textures, self._snapshots, self._clock = ContentTextures(context), Snapshots(context), Clock()
        self._speakers = stack.enter_context(closing(Speakers(self._clock, tell))) if self._shared else None
        self._content: Path | None = None
        self._picture: Picture | None = None
        self.controls = Controls(self._playback(), None, [], "", "audience", blend=True)
        stack.callback(lambda: self.controls.playback.close())
        self._windows = ShowWindows(self._shared, {}, self.controls.press, tell) if self._shared else None
        if self._windows:
            stack.callback(self._windows.close)
        self._uploaded: object = None
        self._drawn: object = None
        self._checked_at, self.version = 0.0, time.monotonic_ns() // 1000
        self._began = time.monotonic()
        self.use(self._bundle)

    def _hidden_window(self, stack: ExitStack) -> Window | None:
        try:
            stack.enter_context(desktop_session())
        except SeamwrightError as error:
            self._tell(f"{error.finding.sentence} So this is only a preview.")
            return None
        return Window("Seamwright", None)

    def _playback(self) -> Playback:
        source = source_for(str(self._content or "card:black"), _FOR_GOOD, (16, 16))
        playback = Playback([source], True, self._clock, self._speakers, self._tell)
        playback.seek(0)
        return playback

    def play(self, content: Path | None) -> None:
        """Play a file over and over from its start, or with None, black."""
        self.controls.playback.close()
        self._content = content
        try:
            self.controls.playback = self._playback()
        except SeamwrightError as error:
            self._give_up(error)

    def _give_up(self, error: BaseException) -> None:
        if not isinstance(error, SeamwrightError) or not self._content:
            raise error
        self._tell(str(error))
        self._picture = None
        self.play(None)

    def use(self, bundle: Bundle) -> None:
        self._bundle, self._settings = bundle, OutputSettings(bundle.mapping)
        here = [replace(p, display=self._displays[p.name]) for p in bundle.projectors if p.name in self._displays]
        self._here, self._checked_at = replace(bundle, projectors=here or bundle.projectors), 0.0
        self.version += 1

    def try_out(self, bundle: Bundle | None) -> None:
        self.on_trial = bundle is not None
        self.use(bundle or read_bundle(self._path))

    def _upload(self) -> None:
        """Put the test card on the graphics card, or else the picture that is due."""
        card, bundle = self.controls.card, self._bundle
        if self.controls.playback.failure:
            self._give_up(self.controls.playback.failure)
        self._picture = self.controls.playback.due() or self._picture
        wanted = (card, bundle.mapping.kind, round(bundle.content_size[0] / bundle.content_size[1], 1))
        try:
            if card != "off" and not (isinstance(self._uploaded, tuple) and self._uploaded == wanted):
                names = [projector.name for projector in bundle.projectors]
                self._textures.show(card_picture(card, bundle.content_size, names), cube=False)
                self._uploaded, self.version = wanted, self.version + 1
            elif card == "off" and self._picture and self._picture is not self._uploaded:
                self._textures.show(self._picture, bundle.mapping.spec.is_cube_map)
                self._uploaded, self.version = self._picture, self.version + 1
        except SeamwrightError as error:
            self._give_up(error)

    @property
    def _inputs(self) -> FrameInputs | None:
        textures = self._textures.textures
        return FrameInputs(textures, None, self.controls.blend) if textures and not self.controls.blackout else None

    def _give_way(self) -> None:
        """Leave the displays to another command, such as a nightly recalibration, for as long as it wants them."""
        pauses, playback = self._listed.pauses(), self.controls.playback
        if pauses and not self._suspended:
            playback.suspend()
            if self._windows:
                self._windows.close()
        elif self._suspended and not pauses:
            playback.resume()
        self._suspended = bool(pauses)
        self._listed.confirm(pauses)
        self._listed.give_status(self._listed_status)

    def _listed_status(self) -> dict[str, object]:
        """Return what `seamwright status` says of this show."""
        playback = self.controls.playback
        return {
            "state": "suspended" if self._suspended else "paused" if playback.paused else "playing",
            "bundle": str(self._path.absolute()),
            "process": os.getpid(),
            "uptime_s": round(time.monotonic() - self._began, 1),
            "displays_missing": self._windows.missing if self._windows else [],
            "sound": self._speakers.state if self._speakers else "off",
            "blackout": self.controls.blackout,
        } | playback.status([str(self._content or "card:black")])

    def step(self) -> bool:
        """Draw one frame, and return whether the show goes on."""
        if time.monotonic() > self._checked_at + _CHECK_EVERY_S:
            self._give_way()
            if not self.on_trial and (written := self._watch.changed()):
                self.use(written)
            if self._windows and not self._suspended:
                self._windows.arrange(self._here, self._settings)
            self._checked_at = time.monotonic()
        if self._shared:
            poll_events()
            self._shared.use()
        before, switches = self.version, (self.controls.blackout, self.controls.blend)
        self._upload()
        self.version, self._drawn = self.version + (switches != self._drawn), switches
        if self._shared and self._windows:
            level = self._windows.coarsest_level(self._textures) if self._textures.textures else 0
            if self._textures.prepare(level) or self.version != before:
                self._shared.context.finish()  # other contexts may read it only once it is done
            self._windows.draw(self._inputs, "audience")
        return not (self.controls.quit or (self._windows and self._windows.closing))

    def snapshot(self, view: str, projector: str | None) -> Array:
        if self._shared:
            self._shared.use()
        return self._snapshots.take(self._bundle, self._textures, self._inputs, view, projector)

    @property
    def period_s(self) -> float:
        return 0.9 / (self._windows.refresh_hz if self._windows else _PREVIEW_HZ)

    @property
    def status(self) -> ShowStatus:
        controls, playback = self.controls, self.controls.playback
        position_s = max(int(playback.position), 0)
        return ShowStatus(
            self._content, controls.card, playback.paused, controls.blackout, position_s, bool(self._shared)
        )


class LiveShow:
    """A site's show. `run` belongs on the main thread, and any thread may call the rest, even before it."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.status = folder, ShowStatus()
        self.version = 0  # changes whenever the picture does
        self._orders: SimpleQueue[Callable[[_Player], None]] = SimpleQueue()
        self._previews: SimpleQueue[tuple[str, str | None, Future[tuple[int, Array]]]] = SimpleQueue()

    def play(self, content: Path) -> None:
        self._orders.put(lambda player: player.play(content))

    def execute(self, command: str, *arguments: object) -> None:
        """Carry out one of the player's commands, such as "pause", or "card" with a name."""
        self._orders.put(lambda player: player.controls.execute(command, list(arguments)))

    def try_out(self, bundle: Bundle | None) -> None:
        """Warp by this bundle; or with None, by the site's again, which is followed as it is written anew."""
        self._orders.put(lambda player: player.try_out(bundle))

    def wait(self) -> None:
        """Wait a moment for the orders so far to be carried out, and for `status` to say so."""
        done = Event()

        def confirm(player: _Player) -> None:
            self.status = player.status
            done.set()

        self._orders.put(confirm)
        done.wait(_ORDER_S)

    def preview(self, view: str, projector: str | None = None) -> Future[tuple[int, Array]]:
        """Ask for an RGB picture, with its version: the "audience" view, the "tiles", or one projector's frame."""
        answer: Future[tuple[int, Array]] = Future()
        self._previews.put((view, projector, answer))
        return answer

    def _answer(self, player: _Player) -> None:
        try:
            view, projector, answer = self._previews.get_nowait()
        except Empty:
            return
        if answer.set_running_or_notify_cancel():
            try:
                answer.set_result((player.version, player.snapshot(view, projector)))
            except SeamwrightError as error:
                answer.set_exception(error)

    def run(self, progress: Progress) -> None:
        """Draw frames until cancelled, or until someone quits at the projectors' windows."""
        with ExitStack() as stack:
            player = _Player(self._folder, stack, lambda message: progress.say(message, "warning"))
            while True:
                progress.stop_if_cancelled()
                due = time.perf_counter() + player.period_s
                while not self._orders.empty():
                    self._orders.get()(player)
                if not player.step():
                    return
                self.status, self.version = player.status, player.version
                self._answer(player)
                time.sleep(max(due - time.perf_counter(), 0))
