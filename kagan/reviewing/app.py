"""The web side of a review. Only a page that has the token, on this very origin, gets anything but the page's code."""

import hmac
from collections.abc import Callable
from typing import Any, Literal

from flask import Flask, Response, abort, request
from pydantic import BaseModel, Field, ValidationError
from werkzeug.exceptions import HTTPException

from kagan.data.graph import Side
from kagan.errors import InputError
from kagan.files.write import table_as_csv
from kagan.reviewing.replies import Action
from kagan.reviewing.session import Session, StaleError

_LONGEST_QUERY = 200
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class _FromTab(BaseModel):
    """Each open page has a `tab` of its own, so that it undoes only its own answers."""

    tab: str = Field("", max_length=64)


class _Answer(_FromTab):
    turn: int
    action: Action
    target: int | None = None


class _Change(_FromTab):
    source: int
    target: int
    word: Literal["yes", "no", ""]


class _Offer(BaseModel):
    turn: int
    target: int


class _Choice(BaseModel):
    source: int
    target: int | None = None


class _Query(BaseModel):
    q: str = ""
    side: Side = "target"
    start: int = Field(0, ge=0)


class _Entity(BaseModel):
    side: Side
    id: int


class _Export(BaseModel):
    min_score: float = Field(0, ge=0, le=1)


class _Mode(BaseModel):
    is_sampling: bool
    min_score: float = Field(ge=0, le=1)


def build_app(session: Session, token: str, port: int) -> Flask:
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = 1 << 16
    _guard(app, token, port)

    @app.get("/")
    def page() -> Response:
        return app.send_static_file("review.html")

    def acting(path: str, body: type[BaseModel], act: Callable[..., None]) -> None:
        """Each action is answered with the state that it leads to."""

        def route() -> dict[str, Any]:
            act(**dict(body.model_validate(request.get_json(silent=True) or {})))
            return session.state(_tab())

        app.post(f"/api/{path}", endpoint=path)(route)

    acting("answer", _Answer, session.answer)
    acting("change", _Change, session.change)
    acting("undo", _FromTab, session.undo)
    acting("offer", _Offer, session.offer)
    acting("choose", _Choice, session.choose)
    acting("mode", _Mode, session.choose_mode)

    @app.get("/api/state")
    def state() -> dict[str, Any]:
        return session.state(_tab())

    @app.get("/api/status")
    def status() -> dict[str, Any]:
        return session.status(_tab())

    @app.get("/api/search")
    def search() -> dict[str, Any]:
        query = _Query.model_validate(request.args.to_dict())
        return session.search(query.q[:_LONGEST_QUERY], query.side)

    @app.get("/api/answers")
    def answers() -> dict[str, Any]:
        query = _Query.model_validate(request.args.to_dict())
        return session.answers(query.q[:_LONGEST_QUERY], query.start)

    @app.get("/api/entity")
    def entity() -> dict[str, Any]:
        wanted = _Entity.model_validate(request.args.to_dict())
        return session.entity(wanted.side, wanted.id)

    @app.get("/api/export")
    def export() -> Response:
        min_score = _Export.model_validate(request.args.to_dict()).min_score
        return Response(table_as_csv(session.caught_up().match(min_score=min_score)), mimetype="text/csv")

    return app


def _tab() -> str:
    return str((request.get_json(silent=True) or request.args).get("tab", ""))


def _guard(app: Flask, token: str, port: int) -> None:
    @app.before_request
    def admit() -> None:
        # A site that has pointed its own name at loopback still sends that name.
        if (host := request.headers.get("Host")) not in (f"127.0.0.1:{port}", f"localhost:{port}"):
            abort(403, "The review answers only under 127.0.0.1 and localhost.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            abort(403, "The review answers only its own page.")
        given = request.headers.get("Authorization", "").removeprefix("Bearer ") or request.args.get("token", "")
        if request.endpoint != "static" and not hmac.compare_digest(given.encode(), token.encode()):
            abort(403, "Open the address that kagan review printed last, with its token. Each start has a new one.")

    @app.after_request
    def confine(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    def explain(error: Exception) -> tuple[dict[str, str], int] | HTTPException:
        if isinstance(error, HTTPException) and not request.path.startswith("/api/"):
            return error  # A person has opened this address, and gets a page.
        if isinstance(error, HTTPException):
            return {"error": str(error.description)}, error.code or 500
        if isinstance(error, OSError):
            return {"error": f"The answer was not saved: {error.strerror}."}, 500
        return {"error": str(error)}, 409 if isinstance(error, StaleError) else 400

    for kind in (HTTPException, InputError, ValidationError, OSError):
        app.register_error_handler(kind, explain)
