"""Placing the picture."""

from starlette.responses import Response

from seamwright.model.errors import SeamwrightError
from seamwright.model.site import read_site
from seamwright.pipeline.figures import Figures
from seamwright.web.routes.endpoint import Ask, OpenSession, jpeg, new_router
from seamwright.web.session import Session
from seamwright.workflows.edit.placement import Layout, PlacementEditor

router = new_router()
_PHOTO_PX = 4096  # along its longer side; a phone's browser may refuse a larger one


class InView(Ask):
    view: str | None = None  # by default the first


class Edit(Ask):
    view: str
    layout: Layout


class Saving(Edit):
    revision: str


class Spot(Edit):
    pixel: tuple[float, float]


def _editor(session: Session) -> PlacementEditor:
    return session.placing.editor(read_site(session.folder))


def _as_saved(session: Session, view: str | None, follow: bool = False) -> Figures:
    """Return the layout that site.toml has, with all that the page needs to draw it."""
    site, editor = read_site(session.folder), _editor(session)
    layout, views = Layout.of(site), editor.views
    shown = next((found for found in views if found["name"] == view), views[0])
    figures: Figures = {"layout": layout.model_dump(), "revision": layout.revision, "views": views, "view": shown}
    figures |= {"history": editor.history, "other_masks": len(site.mask) - len(layout.masks)}
    try:
        trial = editor.fit(layout)
    except SeamwrightError as error:  # the pin or the mask that is at fault can still be taken out
        return figures | {"guides": {"pinnable": True, "lines": [], "handles": [], "pins": [], "doubts": [str(error)]}}
    if follow:
        session.placing.follow(trial, saved=True)
    return figures | {"guides": editor.guides(trial, str(shown["name"]))}


@router.get("/api/place")
def placement(session: OpenSession, view: str | None = None) -> object:
    return _as_saved(session, view)


@router.get("/api/place/photo")
def photo(session: OpenSession, view: str = "") -> Response:
    session.files.require_no_way_out()
    return jpeg(_editor(session).photo(view), _PHOTO_PX)


@router.post("/api/place/try")
def try_layout(session: OpenSession, ask: Edit) -> object:
    """Put a layout on the projectors without saving it, as while a pin is dragged."""
    session.require_idle()
    trial = (editor := _editor(session)).fit(ask.layout)
    session.placing.follow(trial, saved=False)
    return {"guides": editor.guides(trial, ask.view)}


@router.post("/api/place/locate")
def locate(session: OpenSession, ask: Spot) -> object:
    editor = _editor(session)
    return {"place": editor.place_at(editor.fit(ask.layout), ask.view, ask.pixel)}


def _for_saving(session: Session) -> PlacementEditor:
    session.require_idle()
    session.files.require_no_way_out()
    return _editor(session)


@router.post("/api/place/save")
def save(session: OpenSession, ask: Saving) -> object:
    _for_saving(session).save(ask.layout, ask.revision)
    return _as_saved(session, ask.view, follow=True)


@router.post("/api/place/undo")
def undo(session: OpenSession, ask: InView) -> object:
    _for_saving(session).undo()
    return _as_saved(session, ask.view, follow=True)


@router.post("/api/place/redo")
def redo(session: OpenSession, ask: InView) -> object:
    _for_saving(session).redo()
    return _as_saved(session, ask.view, follow=True)
