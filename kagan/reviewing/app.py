"""The web side of a review. Only a page that has the token, on this very origin, gets anything but the page's code."""

import hmac
from typing import Any

from flask import Flask, Response, abort, request
from pydantic import BaseModel, Field, ValidationError
from werkzeug.exceptions import HTTPException

from kagan.errors import InputError
from kagan.files.write import table_as_csv
from kagan.reviewing.session import Action, Session, StaleError

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class _Answer(BaseModel):
    turn: int
    action: Action
    target: int | None = None


class _Offer(BaseModel):
    turn: int
    target: int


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

    app.get("/api/state")(session.state)
    app.get("/api/status")(session.status)

    @app.post("/api/answer")
    def answer() -> dict[str, Any]:
        session.answer(**dict(_Answer.model_validate(request.json)))
        return session.state()

    @app.post("/api/undo")
    def undo() -> dict[str, Any]:
        session.undo()
        return session.state()

    @app.post("/api/offer")
    def offer() -> dict[str, Any]:
        session.offer(**dict(_Offer.model_validate(request.json)))
        return session.state()

    @app.post("/api/mode")
    def mode() -> dict[str, Any]:
        session.choose_mode(**dict(_Mode.model_validate(request.json)))
        return session.state()

    @app.get("/api/search")
    def search() -> dict[str, Any]:
        return {"found": session.search(request.args.get("q", "")[:200])}

    @app.get("/api/export")
    def export() -> Response:
        return Response(table_as_csv(session.model.match()), mimetype="text/csv")

    return app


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
            abort(403, "Open the address that `kagan review` printed, with its token.")

    @app.after_request
    def confine(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    def explain(error: Exception) -> tuple[dict[str, str], int]:
        if isinstance(error, HTTPException):
            return {"error": str(error.description)}, error.code or 500
        if isinstance(error, OSError):
            return {"error": f"The answer was not saved: {error.strerror}."}, 500
        return {"error": str(error)}, 409 if isinstance(error, StaleError) else 400

    for kind in (HTTPException, InputError, ValidationError, OSError):
        app.register_error_handler(kind, explain)
