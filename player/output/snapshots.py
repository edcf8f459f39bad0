"""Pictures of a running show, for someone who cannot see the screen."""

import moderngl

from seamwright.model.bundle import Bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Array
from seamwright.player.gl.canvas import Canvas
from seamwright.player.gl.context import release_all
from seamwright.player.gl.picture import ContentTextures
from seamwright.player.output.outputs import FrameInputs, Outputs, OutputSettings
from seamwright.player.output.preview import Preview, unmatched

_SIZE = (960, 600)  # of a preview: as large as a page shows it


class Snapshots:
    """Draws previews in the context that holds the content. It costs nothing until one is asked for."""

    def __init__(self, context: moderngl.Context) -> None:
        self._context = context
        self._loaded: tuple[Bundle, Outputs, Preview] | None = None

    def _load(self, bundle: Bundle) -> tuple[Outputs, Preview]:
        if not self._loaded or self._loaded[0] is not bundle:
            release_all(*self._loaded[1:] if self._loaded else ())
            self._loaded = None
            outputs = Outputs(self._context, unmatched(bundle.projectors), OutputSettings(bundle.mapping))
            self._loaded = bundle, outputs, Preview(self._context, bundle, outputs)
        return self._loaded[1:]

    def take(
        self, bundle: Bundle, content: ContentTextures, inputs: FrameInputs | None, view: str, projector: str | None
    ) -> Array:
        """Return a projector's frame, or else the "tiles" or the "audience" view, as (height, width, 3) uint8.

        With no inputs it is black.
        """
        outputs, preview = self._load(bundle)
        if projector and projector not in outputs.projectors:
            raise SeamwrightError(
                "no-such-name", f"The calibration has no projector {projector!r}.", "Calibrate again."
            )
        if inputs:
            content.prepare(outputs.coarsest_level(content.textures[0]))
        canvas = Canvas(self._context, outputs.projectors[projector].size if projector else _SIZE)
        canvas.use().framebuffer.clear()
        if inputs and projector:
            outputs.draw(projector, inputs, canvas.framebuffer, (0, 0, *canvas.size))
        elif inputs:
            preview.draw("tiles" if view == "tiles" else "audience", inputs, canvas.framebuffer, canvas.size)
        image = canvas.image()
        canvas.release()
        return image
