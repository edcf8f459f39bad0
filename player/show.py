"""The show's loop."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from seamwright.model.bundle import Bundle, read_bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import repeat_doubts
from seamwright.model.numerics.arrays import Array
from seamwright.model.progress import Progress
from seamwright.model.scene import is_scene
from seamwright.model.site_fields import Display
from seamwright.player.control.controls import Controls
from seamwright.player.control.network import Listener, osc_messages
from seamwright.player.control.reloading import BundleWatch
from seamwright.player.control.tracking import Head
from seamwright.player.gl.picture import ContentTextures, Picture, StereoLayout
from seamwright.player.output.outputs import FrameInputs, OutputSettings, Stereo
from seamwright.player.output.preview import PreviewKind
from seamwright.player.output.show_windows import ShowWindows
from seamwright.player.output.windows import Window, desktop_session, poll_events
from seamwright.player.scenes.plan import SceneChoices, ScenePlan
from seamwright.player.scenes.scene_content import SceneContent
from seamwright.player.sources.cards import card_picture
from seamwright.player.sources.clock import Clock
from seamwright.player.sources.playback import Playback
from seamwright.player.sources.playlist import Timing, expand, is_live, source_for
from seamwright.player.sources.schedule import Schedule, SystemClock
from seamwright.player.sources.sound import Speakers
from seamwright.player.sources.source import Source

_CHECK_EVERY_S = 0.3  # between looks at the bundle's file and the monitors: prompt to a person, and rare among frames


@dataclass(frozen=True)
class Options:
    """The options of `seamwright play`."""

    displays: dict[str, Display]
    preview: PreviewKind | None = None
    mapping: str | None = None
    blend: bool = True
    loop: bool = False
    start_s: float = 0
    stop_after_s: float | None = None
    still_s: float = 10
    fps: float = 30
    sound: bool = True
    stereo: Stereo = "mono"
    layout: StereoLayout = "mono"
    track: str | None = None
    osc: str | None = None
    machine: str | None = None
    start_unix_s: float | None = None
    eye_mm: Array | None = None
    scene: SceneChoices = field(default_factory=SceneChoices)
    walk: Path | None = None
    track_mirror: str | None = None
    target_fps: float | None = None


def _sources(names: Sequence[str], options: Options, bundle: Bundle, tell: Callable[[str], None]) -> list[Source]:
    """Return a source for each name. One that cannot be opened is skipped, where the show can do without it."""
    names = expand(names)
    for name in filter(is_scene, names):
        raise SeamwrightError(f"{name} is a 3D scene, which has no end to move on from.", "Play it by itself.")
    scheduled = options.start_unix_s is not None
    for name in filter(is_live, names if scheduled else ()):
        raise SeamwrightError(
            f"{name.partition(':')[0]} is live, and cannot keep to a start time.", "Leave out --start-at."
        )
    timing, sources = Timing(options.still_s if len(names) > 1 else float("inf"), options.fps), []
    for name in names:
        try:
            sources.append(source_for(name, timing, bundle.content_size, [p.name for p in bundle.projectors]))
        except SeamwrightError as error:
            # Without an item, one machine's schedule would differ from the others'.
            if scheduled or (not sources and name is names[-1]):
                raise
            tell(f"{error.args[0]} It is skipped.")
    return sources


def _part_for_machine(bundle: Bundle, machine: str | None, path: Path) -> Bundle:
    """Return the bundle with only the projectors of that machine."""
    if not machine:
        return bundle
    projectors = [p for p in bundle.projectors if machine.lower() in (p.machine, (p.machine or "").partition(":")[0])]
    if not projectors:
        known = ", ".join(dict.fromkeys(p.machine for p in bundle.projectors if p.machine))
        raise SeamwrightError(
            f"{path} has no projector on the machine {machine!r}.",
            f"It names {known}." if known else "Give each [[projector]] in site.toml its machine, and run again.",
        )
    return replace(bundle, projectors=projectors)


class Show:
    """A running show: its content, its windows and its controls."""

    def __init__(
        self, path: Path, names: Sequence[str], options: Options, tell: Callable[[str], None], stack: ExitStack
    ) -> None:
        """Open the bundle at `path`, the named content and the windows. All that must be closed goes on `stack`."""
        self._path, self._options, self._tell = path, options, tell
        start = options.start_unix_s
        self._clock, player = (Clock(), Playback) if start is None else (SystemClock(start), Schedule)
        self._watch = stack.enter_context(closing(BundleWatch(path, tell)))
        whole = read_bundle(path)
        repeat_doubts(path, whole.doubts, tell)
        self._bundle = bundle = _part_for_machine(whole, options.machine, path)
        for name in sorted(set(options.displays) - {p.name for p in bundle.projectors}):
            raise SeamwrightError(
                f"{path} has no projector {name!r}.", f"It has {', '.join(p.name for p in bundle.projectors)}."
            )
        self._plan: ScenePlan | None = None
        self._scene, mapping = None, bundle.mapping_of(options.mapping)
        if len(names) == 1 and is_scene(names[0]):
            self._scene = SceneContent(
                Path(names[0]),
                options.scene,
                options.eye_mm,
                options.walk,
                tell,
                options.track_mirror,
                options.target_fps,
            )
            stack.callback(self._scene.close)
            self._plan = self._scene.plan_for(whole, [p.name for p in bundle.projectors])
            names = ["card:black"]  # never shown, but it runs the clock that a walk follows
        else:
            bundle.seen_from(options.mapping, options.eye_mm)
        sources = _sources(names, options, whole, tell)
        self._names = [projector.name for projector in whole.projectors]
        self._osc = stack.enter_context(closing(Listener(options.osc, "OSC"))) if options.osc else None
        head = stack.enter_context(closing(Head(options.track, bundle.tracker))) if options.track else None
        stack.enter_context(desktop_session())
        self._shared = Window("Seamwright", None)
        self._content = ContentTextures(self._shared.context, options.layout)
        self._card = ContentTextures(self._shared.context)
        speakers = stack.enter_context(closing(Speakers(self._clock, tell))) if options.sound else None
        self.playback = stack.enter_context(closing(player(sources, options.loop, self._clock, speakers, tell)))
        view = options.preview or "tiles"
        self.controls = Controls(
            self.playback, head, bundle.mapping_kinds, mapping.kind, view, options.blend, self._scene
        )
        displays = None if options.preview else options.displays
        self._windows = ShowWindows(self._shared, displays, self.controls.press, tell)
        stack.callback(self._windows.close)
        self._picture: Picture | None = None
        self._card_shown, self._checked_at, self._drawn = "off", 0.0, 0
        self._use_bundle(bundle)
        self.playback.seek(options.start_s)

    def _use_bundle(self, bundle: Bundle) -> None:
        """Make the windows show this bundle, with the mapping that is chosen."""
        controls, options = self.controls, self._options
        keeps_choice = controls.mapping != self._bundle.mapping.kind and controls.mapping in bundle.mapping_kinds
        if bundle is not self._bundle and not keeps_choice:
            controls.mapping = options.mapping if options.mapping in bundle.mapping_kinds else bundle.mapping.kind
        gap = bundle.tracker.eye_gap_mm if options.layout == "mono" else 0
        mapping = bundle.mapping_of(controls.mapping)
        if options.eye_mm is not None and mapping.follows_eye:
            mapping = mapping.seen_from(options.eye_mm)
        settings = OutputSettings(mapping, controls.head is not None, options.stereo, gap)
        if self._plan:  # the mapping is then for test cards alone
            settings = replace(settings, eye_gap_mm=bundle.tracker.eye_gap_mm, plan=self._plan)
        self._windows.arrange(bundle, settings)
        self._bundle, self._settings, controls.mappings = bundle, settings, bundle.mapping_kinds
        if controls.head:
            controls.head.settings = bundle.tracker
            if not settings.moving and not settings.plan:
                remedy = "show a 3D scene" if bundle.optics else "use --mapping"
                self._tell(f"A {settings.mapping.kind} picture is fixed to the screen. To follow the eye, {remedy}.")
        if self._picture:
            self._shared.use()
            self._content.show(self._picture, settings.mapping.spec.is_cube_map)
            self._shared.context.finish()

    def _check_for_changes(self) -> None:
        """Follow a bundle that was written anew, and monitors that came or went."""
        if new := self._watch.changed():
            try:
                part = _part_for_machine(new, self._options.machine, self._path)
                if self._scene:
                    self._plan = self._scene.plan_for(new, [p.name for p in part.projectors])
                self._use_bundle(part)
                self._tell(f"Reloaded {self._path}.")
                repeat_doubts(self._path, new.doubts, self._tell)
            except SeamwrightError as error:
                self._tell(f"{error.args[0]} The show goes on with the bundle before.")
                self._use_bundle(self._bundle)
        self._windows.arrange(self._bundle, self._settings)  # monitors come and go

    def _current_content(self) -> ContentTextures:
        """Upload the picture that is due or the test card, and return the textures to show."""
        self._shared.use()
        picture, name, changed = self.playback.due(), self.controls.card, False
        if picture:
            try:
                self._content.show(picture, self._settings.mapping.spec.is_cube_map)
                self._picture, changed = picture, True
            except SeamwrightError as error:
                if not self._picture:
                    raise
                self._tell(f"{error.args[0]} It is skipped.")
                self.playback.skip(1)
        if name not in ("off", self._card_shown):
            self._card.show(card_picture(name, self._bundle.content_size, self._names), cube=False)
            self._card_shown, changed = name, True
        content = self._content if name == "off" else self._card
        warped = content.textures and not (self._scene and name == "off")
        if (warped and content.prepare(self._windows.coarsest_level(content))) or changed:
            self._shared.context.finish()  # other contexts may read it only once it is done
        return content

    def step(self) -> bool:
        """Draw one frame, and return whether the show goes on."""
        controls, now = self.controls, time.perf_counter()
        poll_events()
        for packet in self._osc.packets() if self._osc else ():
            for message in osc_messages(packet):
                controls.execute(*message)
        if self.playback.failure:
            raise self.playback.failure
        if controls.mapping != self._settings.mapping.kind:
            self._use_bundle(self._bundle)
            self._tell(f"The mapping is {controls.mapping}.")
        if now > self._checked_at + _CHECK_EVERY_S:
            self._checked_at = now
            self._check_for_changes()
        textures = self._current_content().textures
        rest = self._settings.eye_mm(0, None)
        head = controls.head.position_mm(time.perf_counter(), self._clock.now(), rest) if controls.head else None
        inputs = FrameInputs(textures, head, controls.blend) if textures else None
        if self._scene and controls.card == "off":
            inputs = self._scene.frame_inputs(head, self.playback.position, self._options.loop, controls.blend)
        live_optics = self._scene.optics if self._scene and inputs and inputs.optics and not controls.blackout else None
        waited_s = self._windows.draw(None if controls.blackout else inputs, controls.view, timed=bool(live_optics))
        if live_optics:
            live_optics.record_frame_time(time.perf_counter() - now - waited_s)
        self._drawn += 1
        return not (controls.quit or self.playback.ended or self._windows.closing)

    @property
    def summary(self) -> str:
        if self._scene:
            return f"Drew {self._drawn} frames."
        return f"Showed {self.playback.shown} pictures, and dropped {self.playback.dropped} that were late."

    def run(self, progress: Progress | None = None) -> None:
        """Draw frames until the show ends. Cancelling `progress` raises `Cancelled` within a frame."""
        last = time.perf_counter()
        end = last + (self._options.stop_after_s or float("inf"))
        while self.step() and time.perf_counter() < end:
            if progress:
                progress.stop_if_cancelled()
            # Just under a refresh: vsync sets the pace where there is one, and this spares the machine where not.
            time.sleep(max(last + 0.9 / self._windows.refresh_hz - time.perf_counter(), 0))
            last = time.perf_counter()
