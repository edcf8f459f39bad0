"""The show's loop, which `play`, `show` and the page all drive."""

import json
import os
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from seamwright.model.addresses import public_address
from seamwright.model.bundle import Bundle, read_bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import repeat_doubts
from seamwright.model.numerics.arrays import Array
from seamwright.model.progress import Progress
from seamwright.model.scene import is_scene
from seamwright.player.control.controls import Controls
from seamwright.player.control.network import Listener, osc_messages
from seamwright.player.control.recalibration import Recalibration
from seamwright.player.control.reloading import BundleWatch
from seamwright.player.control.running_shows import ListedShow
from seamwright.player.control.tracking import Head
from seamwright.player.control.watchdog import watched
from seamwright.player.garbage import collecting_garbage
from seamwright.player.gl.context import largest_texture
from seamwright.player.gl.picture import ContentTextures, Picture
from seamwright.player.options import Options
from seamwright.player.output.outputs import FrameInputs, OutputSettings
from seamwright.player.output.show_windows import ShowWindows
from seamwright.player.output.snapshots import Snapshots
from seamwright.player.programme import fitting, part_for_machine, playlist_for, require_projectors
from seamwright.player.scenes.plan import ScenePlan
from seamwright.player.scenes.scene_content import SceneContent
from seamwright.player.sound.speakers import Speakers
from seamwright.player.sources.cards import card_picture
from seamwright.player.sources.playback import Playback
from seamwright.player.sources.playlist import Playlist, is_live
from seamwright.player.sources.schedule import Schedule, SystemClock
from seamwright.player.sources.source import Clock, Tell

_CHECK_EVERY_S = 0.3  # between looks at files and monitors: prompt to a person, and rare among frames
_SUMMARY_EVERY_S = 3600  # in the log, which then shows until when a show was alive


class Show:
    """A running show: its content, its windows and its controls."""

    def __init__(
        self,
        path: Path,
        names: Sequence[str],
        options: Options,
        tell: Tell,
        stack: ExitStack,
        announce: Tell | None = None,
        part_of: Callable[[Bundle], Bundle] | None = None,
    ) -> None:
        """Open the bundle at `path`, the named content and the windows. All that must be closed goes on `stack`.

        Faults go to `tell`, and so does ordinary news unless there is an `announce`. `part_of` picks the projectors
        that are driven here; by default they are those of the options' machine.
        """
        self._path, self._options, self._tell, self._announce = path, options, tell, announce or tell
        self._part_of = part_of or partial(part_for_machine, machine=options.machine, path=path)
        self._watchdog = stack.enter_context(watched()) if options.unattended else None
        self._listed = stack.enter_context(closing(ListedShow(path, tell)))
        self._recalibration = stack.enter_context(closing(Recalibration(options.site, path, tell)))
        self._clock = Clock() if options.start_unix_s is None else SystemClock(options.start_unix_s)
        self._began, self._watch = time.monotonic(), stack.enter_context(closing(BundleWatch(path, tell)))
        self._stored = self._whole = whole = read_bundle(path)
        self._trial: Bundle | None = None
        repeat_doubts(path, whole.findings, self._announce)
        self._bundle = bundle = self._part_of(whole)
        require_projectors(bundle, options, path)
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
            self._plan = self._scene.plan_for(whole, [p.name for p in bundle.projectors], live=True)
        else:
            bundle.seen_from(options.mapping, options.eye_mm)
        # A scene's black card is never shown, but it runs the clock that a walk follows.
        playlist = playlist_for(["card:black"] if self._scene else names, options, whole, tell)
        self._titles = list(map(public_address, names if self._scene else playlist.names))
        self._osc = stack.enter_context(closing(Listener(options.osc, "OSC"))) if options.osc else None
        head = stack.enter_context(closing(Head(options.track, bundle.tracker))) if options.track else None
        for note in head.notes if head else ():
            tell(str(note))
        displays = None if options.preview else options.displays
        self._windows = ShowWindows(stack, displays, lambda key: self.controls.press(key), tell, options.headless)
        context = self._windows.context
        largest_texture(context)  # for the thread that decodes
        self._content = ContentTextures(context, options.layout, options.filtering)
        self._card, self._snapshots = ContentTextures(context, filtering=options.filtering), Snapshots(context)
        self.speakers = None
        if options.sound:
            speakers = Speakers(self._clock, tell, options.sound_device, options.sound_channels)
            self.speakers = stack.enter_context(closing(speakers))
        view, playback = options.preview or "tiles", self._playback_of(playlist)
        self.controls: Controls = Controls(
            playback, head, bundle.mapping_kinds, mapping.kind, view, options.blend, self._scene
        )
        stack.callback(lambda: self.playback.close())
        self._picture: Picture | None = None
        self._inputs: FrameInputs | None = None
        self._card_shown: object = None
        self._checked_at, self._drawn = 0.0, 0
        self.uploads = 0  # of pictures and bundles, so that a preview knows when it is out of date
        self._suspended = bool(self._listed.pauses())
        self._use_bundle(bundle)
        self.playback.seek(options.start_s)
        if self._suspended:
            self._suspend()

    @property
    def playback(self) -> Playback:
        return self.controls.playback

    def _playback_of(self, playlist: Playlist) -> Playback:
        options, items = self._options, zip(playlist.names, playlist.sources, strict=True)
        sources = [partial(fitting, self._windows.context, name, source) for name, source in items]
        persistent = options.unattended or (len(sources) > 1 and any(map(is_live, playlist.names)))
        player = Playback if options.start_unix_s is None else Schedule
        playback = player(sources, options.loop, self._clock, self.speakers, self._tell, persistent)
        for item, fault in playlist.faults.items():
            playback.tell_once(item, f"{fault.finding.sentence} It is skipped.")
        return playback

    def play(self, names: Sequence[str]) -> None:
        """Play other content, from its start."""
        playlist = playlist_for(names, self._options, self._whole, self._tell)
        self.playback.close()
        self.controls.playback, self._titles = self._playback_of(playlist), list(map(public_address, playlist.names))
        if not self._suspended:
            self.playback.seek(0)

    def try_out(self, bundle: Bundle | None) -> None:
        """Warp by a bundle that is in no file; or with None, by the show's own again."""
        self._trial = bundle
        self._follow(None if bundle else self._watch.now())

    def snapshot(self, view: str, projector: str | None = None) -> Array:
        """Return the last frame as RGB: the "audience" view, the "tiles", or one projector's."""
        self._windows.use_shared()
        content = self._content if self.controls.card == "off" else self._card
        return self._snapshots.take(self._whole, content, self._inputs, view, projector)

    def _use_bundle(self, bundle: Bundle) -> None:
        """Make the windows show this bundle, with the mapping that is chosen."""
        controls, options = self.controls, self._options
        keeps_choice = controls.mapping != self._bundle.mapping.kind and controls.mapping in bundle.mapping_kinds
        if bundle is not self._bundle and not keeps_choice:
            controls.mapping = options.mapping if options.mapping in bundle.mapping_kinds else bundle.mapping.kind
        was_cube_map = self._picture and self._settings.mapping.spec.is_cube_map
        gap = bundle.tracker.eye_gap_mm if options.layout == "mono" else 0
        mapping = bundle.mapping_of(controls.mapping)
        if options.eye_mm is not None and mapping.follows_eye:
            mapping = mapping.seen_from(options.eye_mm)
        settings = OutputSettings(
            mapping, controls.head is not None, options.stereo, gap, None, options.filtering, options.bits
        )
        if self._plan:  # the mapping is then for test cards alone
            settings = replace(settings, eye_gap_mm=bundle.tracker.eye_gap_mm, plan=self._plan)
        if not self._suspended:
            self._windows.arrange(bundle, settings)
        self._bundle, controls.mappings = bundle, bundle.mapping_kinds
        self._settings: OutputSettings = settings
        if controls.head:
            controls.head.settings = bundle.tracker
            if not settings.moving and not settings.plan:
                remedy = "show a 3D scene" if bundle.optics else "use --mapping"
                self._tell(f"A {settings.mapping.kind} picture is fixed to the screen. To follow the eye, {remedy}.")
        self.uploads += 1
        if self._picture and was_cube_map != mapping.spec.is_cube_map:
            self._windows.use_shared()
            self._content.show(self._picture, mapping.spec.is_cube_map)
            self._windows.context.finish()

    def _follow(self, written: Bundle | None) -> None:
        """Switch to the trial bundle if there is one, else to the stored one, which `written` replaces if given."""
        self._stored = written or self._stored
        if (wanted := self._trial or self._stored) is self._whole:
            return
        try:
            part = self._part_of(wanted)
            if self._scene:
                self._plan = self._scene.plan_for(wanted, [p.name for p in part.projectors], live=True)
            self._use_bundle(part)
        except SeamwrightError as error:
            self._tell(f"{error.finding.sentence} The show goes on with the bundle before.")
            self._stored, self._trial = self._whole, None
            self._use_bundle(self._bundle)
            return
        self._whole = wanted
        if wanted is written:
            self._announce(f"Reloaded {self._path}.")
            repeat_doubts(self._path, wanted.findings, self._announce)

    def _suspend(self) -> None:
        self._suspended = True
        self._windows.close()
        self.playback.suspend()
        self._announce("The show is paused, and has given its displays to another command.")

    def _check_for_changes(self) -> None:
        """Follow other commands that want the displays, a bundle that was written anew, and the monitors."""
        if pauses := self._listed.pauses():
            if not self._suspended:
                self._suspend()
            self._listed.confirm(pauses)
        elif self._suspended:
            self._suspended = False
            self._follow(self._watch.now())
            self.playback.resume()
            self._announce("The show resumes.")
        else:
            self._follow(self._watch.changed())
        if not self._suspended:
            self._windows.arrange(self._bundle, self._settings)
        self._listed.give_status(self.status)
        if self._watchdog:
            self._watchdog.feed()

    def status(self) -> dict[str, Any]:
        """Return what a control system may ask for. docs/unattended.md lists the keys."""
        playback, titles = self.playback, self._titles
        waiting = not playback.shown or len(playback.bad_items) == len(titles) or playback.item in playback.lost_items
        states = {"suspended": self._suspended, "paused": playback.paused, "waiting": waiting, "playing": True}
        return {
            "state": next(state for state, holds in states.items() if holds),
            "bundle": str(self._path.absolute()),
            "process": os.getpid(),
            "uptime_s": round(time.monotonic() - self._began, 1),
            **playback.status(titles),
            "frames_shown": self._drawn if self._scene else playback.shown,
            "displays_missing": self._windows.missing,
            "sound": self.speakers.state if self.speakers else "off",
            "blackout": self.controls.blackout,
            "recalibration": self._recalibration.status,
        }

    def _obey(self, osc: Listener) -> None:
        """Carry out the commands that have arrived."""
        for packet in osc.packets():
            for command, arguments in osc_messages(packet):
                if command != "status":
                    self.controls.execute(command, arguments)
                elif all(isinstance(argument, int | float) for argument in arguments):  # and so no other show's reply
                    # A panel's button sends 1, which is no port.
                    port = next((int(a) for a in arguments if isinstance(a, int | float) and 1024 <= a < 65536), None)
                    osc.reply("status", json.dumps(self.status()), port)
        if self.controls.recalibrate:
            self.controls.recalibrate = False
            self._recalibration.start()

    def _current_content(self) -> ContentTextures:
        """Upload the picture that is due or the test card, and return the textures to show."""
        self._windows.use_shared()
        picture, name, before = self.playback.due(), self.controls.card, self.uploads
        if picture:
            self._content.show(picture, self._settings.mapping.spec.is_cube_map)
            self._picture, self.uploads = picture, self.uploads + 1
        size, names = self._bundle.content_size, [projector.name for projector in self._whole.projectors]
        # A pin that is dragged changes the size a little at every step, which is no reason to draw the card again.
        if name != "off" and self._card_shown != (card := (name, round(size[0] / size[1], 1), names)):
            self._card.show(card_picture(name, size, names), cube=False)
            self._card_shown, self.uploads = card, self.uploads + 1
        content = self._content if name == "off" else self._card
        warped = content.textures and not (self._scene and name == "off")
        if (warped and content.prepare(self._windows.coarsest_level(content))) or self.uploads != before:
            self._windows.context.finish()  # other contexts may read it only once it is done
        return content

    def step(self) -> bool:
        """Draw one frame, and return whether the show goes on."""
        controls, now = self.controls, time.perf_counter()
        self._windows.poll()
        if self._osc:
            self._obey(self._osc)
        if self.playback.failure:
            raise self.playback.failure
        if controls.mapping != self._settings.mapping.kind:
            self._use_bundle(self._bundle)
            self._announce(f"The mapping is {controls.mapping}.")
        if now > self._checked_at + _CHECK_EVERY_S or self._windows.displaced:
            self._checked_at = now
            self._check_for_changes()
        if self._suspended:
            return not controls.quit
        textures = self._current_content().textures
        rest = self._settings.eye_mm(0, None)
        head = controls.head.position_mm(time.perf_counter(), self._clock.now(), rest) if controls.head else None
        inputs = FrameInputs(textures, head, controls.blend) if textures else None
        if self._scene and controls.card == "off":
            inputs = self._scene.frame_inputs(head, self.playback.position, self._options.loop, controls.blend)
        self._inputs = inputs = None if controls.blackout else inputs
        live_optics = self._scene.optics if self._scene and inputs and inputs.optics else None
        waited_s = self._windows.draw(inputs, controls.view, timed=bool(live_optics))
        if live_optics:
            live_optics.record_frame_time(time.perf_counter() - now - waited_s)
        self._drawn += 1
        return not (controls.quit or self.playback.ended or self._windows.closing)

    @property
    def summary(self) -> str:
        if self._scene:
            return f"Drew {self._drawn} frames."
        return f"Showed {self.playback.shown} pictures, and dropped {self.playback.dropped} that were late."

    def run(
        self,
        progress: Progress | None = None,
        log: Tell = lambda line: None,
        between_frames: Callable[[], None] = lambda: None,
    ) -> None:
        """Draw frames until the show ends. Cancelling `progress` raises `Cancelled` within a frame.

        `log` is given a summary now and then.
        """
        last = logged = time.perf_counter()
        end = last + (self._options.stop_after_s or float("inf"))
        with collecting_garbage() as collect_if_due:
            while self.step() and time.perf_counter() < end:
                if progress:
                    progress.stop_if_cancelled()
                if last > logged + _SUMMARY_EVERY_S:
                    logged = last
                    log(self.summary)
                between_frames()
                collect_if_due()
                # Just under a refresh: vsync sets the pace where there is one, and elsewhere this spares the machine.
                time.sleep(max(last + 0.9 / self._windows.refresh_hz - time.perf_counter(), 0))
                last = time.perf_counter()
