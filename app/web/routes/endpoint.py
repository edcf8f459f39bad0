"""What all routes share: the session, the form of their arguments, and how results and errors are sent."""

import json
from collections.abc import Callable, Coroutine
from typing import Annotated, Any

import cv2
from fastapi import APIRouter, Depends, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute
from pydantic import BaseModel, ConfigDict
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from seamwright.model.errors import plain_complaint
from seamwright.model.numerics.arrays import Array
from seamwright.web.remedies import page_message
from seamwright.web.session import Session


class Ask(BaseModel):
    """The base class of a POST request's JSON body."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


async def _session(request: Request) -> Session:
    session: Session = request.app.state.session
    return session


async def _open_session(request: Request) -> Session:
    (session := await _session(request)).files.require_settings_inside()
    return session


async def _body(request: Request) -> bytes:
    return await request.body()


AnySession = Annotated[Session, Depends(_session)]
OpenSession = Annotated[Session, Depends(_open_session)]  # refused if site.toml leads out of the site
Bytes = Annotated[bytes, Depends(_body)]


class _AsciiJson(JSONResponse):
    def render(self, content: object) -> bytes:
        return json.dumps({} if content is None else content).encode()  # a file's name may be no valid Unicode


class _Route(APIRoute):
    """A route that answers any error with what to tell the user."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        options["response_model"] = None
        super().__init__(*arguments, **options)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def respond(request: Request) -> Response:
            session = await _session(request)
            try:
                response = await handle(request)
            except ClientDisconnect:
                return Response(status_code=400)
            except HTTPException:
                raise
            except RequestValidationError as error:
                fault = error.errors()[0]
                where = " ".join(f"number {step + 1}" if isinstance(step, int) else step for step in fault["loc"][1:])
                return _AsciiJson({"error": f"That cannot be used: {where} {plain_complaint(fault)}."}, 400)
            except Exception as error:
                explained = session.explain(error)
                status = 413 if explained.finding.code == "too-large" else 409 if explained is error else 500
                return _AsciiJson({"error": page_message(explained)}, status)
            if request.method == "POST":
                session.count_change()
            return response

        return respond


def new_router() -> APIRouter:
    return APIRouter(route_class=_Route, default_response_class=_AsciiJson)


def jpeg(image: Array, longest_px: int, headers: dict[str, str] | None = None) -> Response:
    """Return a grey or RGB image as a response, reduced if it is larger than that."""
    image = (image >> 8).astype("u1") if image.itemsize == 2 else image
    if (scale := longest_px / max(image.shape)) < 1:
        image = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    data = cv2.imencode(".jpg", image[..., ::-1] if image.ndim == 3 else image, [cv2.IMWRITE_JPEG_QUALITY, 88])[1]
    return Response(data.tobytes(), headers=headers, media_type="image/jpeg")
