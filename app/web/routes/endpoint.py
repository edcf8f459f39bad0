"""From a request to a call of a plain function, with checked arguments, and from its result or its error back."""

import json
from collections.abc import Callable
from typing import Any, TypeVar, get_type_hints

import cv2
from pydantic import BaseModel, ConfigDict, PrivateAttr, ValidationError
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from seamwright.model.errors import SeamwrightError, plain_complaint
from seamwright.model.numerics.arrays import Array
from seamwright.web.remedies import page_message
from seamwright.web.session import Session
from seamwright.web.uploads import MAX_PIECE_BYTES, TooLargeError

Handler = Callable[[Session, Any], object]
H = TypeVar("H", bound=Handler)

_MAX_JSON_BYTES = 4_000_000  # as large as site.toml may be


class Ask(BaseModel):
    """A request's arguments: the JSON of a POST, and otherwise the query. A PUT has its bytes in `body`."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    _body: bytes = PrivateAttr(b"")

    @property
    def body(self) -> bytes:
        return self._body


class Routes:
    """A module's handlers, by a line such as "POST /api/aim". Each takes the session and an `Ask`."""

    def __init__(self) -> None:
        self.handlers: dict[str, Handler] = {}

    def __call__(self, line: str) -> Callable[[H], H]:
        def register(handler: H) -> H:
            self.handlers[line] = handler
            return handler

        return register


def _json(value: object, status: int = 200) -> Response:
    return Response(json.dumps(value), status, media_type="application/json")  # in ASCII, whatever a file is called


def jpeg(image: Array, longest_px: int, headers: dict[str, str] | None = None) -> Response:
    """Return a grey or RGB image as a response, reduced if it is larger than that."""
    image = (image >> 8).astype("u1") if image.itemsize == 2 else image
    if (scale := longest_px / max(image.shape)) < 1:
        image = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    data = cv2.imencode(".jpg", image[..., ::-1] if image.ndim == 3 else image, [cv2.IMWRITE_JPEG_QUALITY, 88])[1]
    return Response(data.tobytes(), headers=headers, media_type="image/jpeg")


async def _body(request: Request, limit: int) -> bytes:
    """Read a body, and stop as soon as it is known to be over the limit."""
    too_large = TooLargeError("too-large", f"A request may hold {limit // 10**6} MB at most.", "")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    body = bytearray()
    async for piece in request.stream():
        body += piece
        if len(body) > limit:
            raise too_large
    return bytes(body)


def _refusal(error: ValidationError) -> str:
    fault = error.errors()[0]
    where = " ".join(f"number {step + 1}" if isinstance(step, int) else step for step in fault["loc"])
    return f"That cannot be used: {where} {plain_complaint(fault['msg'])}."


def endpoint(session: Session, line: str, handler: Handler) -> Route:
    """Return the route that calls a handler in a thread. What it returns is sent as JSON, unless it is a response."""
    method, path = line.split()
    model: type[Ask] = get_type_hints(handler).get("ask", Ask)

    async def respond(request: Request) -> Response:
        try:
            if path.startswith("/api/") and path != "/api/state":  # which says the same in the page's place
                session.files.require_settings_inside()
            if method == "POST":
                ask = model.model_validate_json(await _body(request, _MAX_JSON_BYTES) or b"{}")
            else:
                given = {**request.query_params, **request.path_params}
                ask = model.model_validate({key: value for key, value in given.items() if key in model.model_fields})
                ask._body = await _body(request, MAX_PIECE_BYTES) if method == "PUT" else b""
            result = await run_in_threadpool(handler, session, ask)
        except ClientDisconnect:
            return Response(status_code=400)
        except ValidationError as error:
            return _json({"error": _refusal(error)}, 400)
        except Exception as error:
            status = 413 if isinstance(error, TooLargeError) else 409 if isinstance(error, SeamwrightError) else 500
            return _json({"error": page_message(session.explain(error))}, status)
        session.changes += method == "POST"
        return result if isinstance(result, Response) else _json({} if result is None else result)

    return Route(path, respond, methods=[method])
