"""What the page can ask for: a module for each of its steps, and `endpoint` for what they share."""

from fastapi import FastAPI
from starlette.middleware.body_limit import RequestBodyLimitMiddleware

from seamwright.web.routes import cameras, capture, pages, place, setup, show
from seamwright.web.session import Session
from seamwright.web.state import State
from seamwright.web.uploads import MAX_PIECE_BYTES


def page_app(session: Session) -> FastAPI:
    app = FastAPI(openapi_url=None, telemetry={"auto_configure": False})
    app.state.session, app.state.gatherer = session, State(session)
    app.add_middleware(RequestBodyLimitMiddleware, max_body_size=MAX_PIECE_BYTES)
    for module in (setup, cameras, capture, place, show, pages):
        app.include_router(module.router)
    return app
