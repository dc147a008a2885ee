"""The routes of the reconciliation service. Pages of any origin may call them, as the API demands."""

import hmac
from collections.abc import Callable, Iterable
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment
from wsgiref.util import shift_path_info

from flask import Flask, Response, abort, render_template_string, request
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from kagan.errors import InputError
from kagan.serving.requests import EXTENSION, MOST_BYTES, QUERIES, TooLargeError, parsed
from kagan.serving.service import Json, Service

_HEADERS = {
    "Access-Control-Allow-Origin": "*",
    "Access-Control-Allow-Methods": "GET, POST, OPTIONS",
    "Access-Control-Allow-Headers": "Authorization, Content-Type, X-Requested-With",
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_PREVIEW = """<!doctype html><html lang="en"><meta charset="utf-8"><title>{{ name }}</title>
<style>
body { font: 13px sans-serif; margin: 8px; overflow-wrap: anywhere; background: white; color: black }
h1 { font-size: 15px; margin: 0 } p { color: #555; margin: 2px 0 8px }
th { text-align: left; vertical-align: top; padding-right: 10px; min-width: 7em; color: #555; font-weight: normal }
</style>
<h1>{{ name }}</h1><p>{{ label }}</p>
<table>{% for heading, text in facts %}<tr><th>{{ heading }}</th><td>{{ text }}</td></tr>{% endfor %}</table>
"""
_LONGEST_PREFIX = 300


def build_app(current: Callable[[], Service], token: str) -> Flask:
    """Each request asks once for the `current` service, so one model answers all of it."""
    app = Flask(__name__, static_folder=None)
    app.config.update(MAX_CONTENT_LENGTH=MOST_BYTES, MAX_FORM_MEMORY_SIZE=MOST_BYTES)
    _answer_errors_in_json(app)
    if token:
        _require_token(app, token)

    @app.route("/", methods=["GET", "POST"])
    def root() -> Json:
        if "queries" in request.values:
            return current().reconcile(parsed(QUERIES, request.values["queries"], "queries"))
        if "extend" in request.values:
            return current().extend(parsed(EXTENSION, request.values["extend"], "extend"))
        if request.method == "POST":
            raise InputError("Send a form with the field `queries` or `extend`, which holds the JSON.")
        return current().manifest(request.host_url + token if token else request.host_url.rstrip("/"))

    @app.get("/suggest/<any(entity, property, type):kind>")
    def suggest(kind: str) -> Json:
        prefix, cursor = request.args.get("prefix", ""), request.args.get("cursor", 0, int)
        return current().suggest(kind, prefix[:_LONGEST_PREFIX], cursor)

    @app.get("/properties")
    def properties() -> Json:
        limit = request.args.get("limit", None, int)
        return current().propose_properties(request.args.get("type", ""), limit if limit and limit > 0 else None)

    @app.get("/preview")
    def preview() -> str:
        try:
            name, facts = current().preview(label := request.args.get("id", ""))
        except KeyError:
            abort(404, "There is no target with this id.")
        return render_template_string(_PREVIEW, name=name, label=label, facts=facts)

    @app.after_request
    def with_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    return app


def _answer_errors_in_json(app: Flask) -> None:
    def refusal(status: int, message: Any) -> tuple[Json, int]:
        return {"status": "error", "message": str(message)}, status

    too_large = f"A request may have {MOST_BYTES:,} bytes. Send smaller batches."
    app.register_error_handler(InputError, lambda error: refusal(400, error))
    app.register_error_handler(TooLargeError, lambda error: refusal(413, error))
    app.register_error_handler(RequestEntityTooLarge, lambda _: refusal(413, too_large))
    app.register_error_handler(HTTPException, lambda error: refusal(error.code, error.description))


def _require_token(app: Flask, token: str) -> None:
    """It is the first part of the path, since a client such as OpenRefine takes only a URL; or it is a bearer token."""
    routes: WSGIApplication = app.wsgi_app

    def is_token(given: str) -> bool:
        return hmac.compare_digest(given.encode(errors="replace"), token.encode())

    def below_the_token(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if is_token(environ["PATH_INFO"].lstrip("/").partition("/")[0]):
            shift_path_info(environ)
            environ.update({"kagan.has_token": True, "PATH_INFO": environ["PATH_INFO"] or "/"})
        return routes(environ, start_response)

    @app.before_request
    def check() -> None:
        is_bearer = request.authorization is not None and is_token(request.authorization.token or "")
        # A browser's preflight cannot carry the header, and is told nothing of the model.
        if not (is_bearer or request.environ.get("kagan.has_token") or request.method == "OPTIONS"):
            abort(401, "This service needs its token, as the first part of the path or as a bearer token.")

    app.wsgi_app = below_the_token  # type: ignore[method-assign]
