"""Running the reconciliation service, on Waitress."""

import logging
import re
import socket
import threading
from contextlib import ExitStack
from typing import Any, Self

from waitress import create_server, wasyncore

from kagan.errors import InputError
from kagan.model import Model
from kagan.serving.app import build_app
from kagan.serving.requests import MOST_BYTES
from kagan.serving.service import Service

_THREADS = 4
# Up to this size a body is taken in, so that the client is told why it is refused. Beyond it, the line is cut.
_MOST_RECEIVED = 16 * MOST_BYTES
_TOKEN = re.compile(r"[A-Za-z0-9_-]{8,}")


class Server:
    """A service that is being served at `url`, until `close`. It can be used in a `with` block."""

    def __init__(self, model: Model, title: str, *, host: str, port: int, token: str, match_from: float) -> None:
        if token and not _TOKEN.fullmatch(token):
            raise InputError(
                "A token is at least 8 letters, digits, hyphens or underscores, since it is part of a URL."
            )
        if not 0 <= match_from <= 1:
            raise InputError(f"The score of a match must be from 0 to 1, not {match_from}.")
        self._match_from, self.closed = match_from, threading.Event()
        with ExitStack() as stack:
            listener = stack.enter_context(_listener(host, port))
            self.replace(model, title)
            logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # It warns whenever a request has to wait.
            app, channels = build_app(lambda: self._service, token), dict[int, Any]()
            server = create_server(
                app, channels, sockets=[listener], threads=_THREADS, max_request_body_size=_MOST_RECEIVED, ident="kagan"
            )
            loop = threading.Thread(target=server.run, name="kagan-server", daemon=True)
            loop.start()
            # These run from the last to the first. The loop ends when it has closed all its channels itself.
            stack.callback(loop.join)
            stack.callback(server.trigger.pull_trigger, lambda: wasyncore.close_all(channels))
            stack.callback(server.task_dispatcher.shutdown)
            place = f"[{host}]" if ":" in host else host
            self.url = f"http://{place}:{listener.getsockname()[1]}/{token}{'/' * bool(token)}"
            self._closing = stack.pop_all()

    @property
    def title(self) -> str:
        """Which model is being served."""
        return self._service.title

    def replace(self, model: Model, title: str) -> None:
        """Serve another model. The former one answers until this one is ready, and ends the requests that it began."""
        self._service = Service(model, title, self._match_from)

    def close(self) -> None:
        self.closed.set()
        self._closing.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _listener(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise InputError(f"Cannot listen on {host}:{port}: {error}. Choose another --host or --port.") from None
