"""Setting a review up, and serving it on loopback."""

import os
import secrets
import socket
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout
from werkzeug.serving import WSGIRequestHandler, make_server

from kagan.cache import ThriftyCache, digest
from kagan.cache_folder import cache_folder
from kagan.data.dataset import Dataset
from kagan.data.user_files import Options, linked, options_by_role
from kagan.errors import InputError
from kagan.files.links import read_links
from kagan.methods import method_class
from kagan.model import Model
from kagan.result import conclude, start
from kagan.reviewing.answer_file import AnswerFile
from kagan.reviewing.app import build_app
from kagan.reviewing.session import Session


class _Quiet(WSGIRequestHandler):
    def log(self, *_: object) -> None:
        """A request's line has the token."""


class Review:
    """A review that is being served at `url`, until `close`. It can be used in a `with` block.

    `graphs` reads all but the `links`, the last of which takes the answers. `first_model` gets the whole dataset.
    """

    def __init__(
        self,
        graphs: Callable[[], Dataset],
        links: Sequence[Path],
        options: Options,
        port: int,
        first_model: Callable[[Dataset], Model],
    ) -> None:
        with ExitStack() as stack:
            listener = stack.enter_context(_listener(port))
            _claim(links[-1], stack)
            self._options, unlinked = options_by_role(options)["links"], graphs()
            self._others = [read_links(path, self._options, "links") for path in links[:-1]]
            self._answers = AnswerFile(links[-1], self._options, unlinked.source, unlinked.target)
            self._dataset = self._with_answers(unlinked, unlinked.notes)
            model = first_model(self._dataset)
            self._session = Session(model, self._answers, self._renewed)
            stack.callback(self._session.close)
            port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
            app = build_app(self._session, token, port)
            server = make_server("127.0.0.1", port, app, threaded=True, request_handler=_Quiet, fd=listener.fileno())
            threading.Thread(target=server.serve_forever, name="kagan-server", daemon=True).start()
            stack.callback(server.shutdown)
            self.url, self._closing = f"http://127.0.0.1:{port}/?token={token}", stack.pop_all()

    @property
    def model(self) -> Model:
        """The latest, which may not have caught up with the last few answers."""
        return self._session.model

    def close(self) -> None:
        self._closing.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _with_answers(self, dataset: Dataset, notes: tuple[str, ...] = ()) -> Dataset:
        files = {"links": self._others + self._answers.links()}
        fresh = linked(dataset.name, dataset.source, dataset.target, files, list(notes))
        return replace(fresh, evidence=dataset.evidence, visible=dataset.visible, edges_only=dataset.edges_only)

    def _renewed(self, model: Model) -> Model:
        dataset, settings = self._with_answers(self._dataset), method_class(model.method).stored(model.settings)
        method = start(model.method, dataset, settings, 0, earlier=model, cache=ThriftyCache())
        while not method.done:
            method.step()
        return conclude(model.method, method, dataset).model


def _listener(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        raise InputError(f"Cannot listen on 127.0.0.1:{port}: {error}. Choose another --port.") from None


def _claim(path: Path, stack: ExitStack) -> None:
    """Two reviews of one file could write over each other's answers."""
    folder = next(place for place in path.resolve().parents if place.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK) and (not path.exists() or os.access(path, os.W_OK))):
        raise InputError(f"Cannot write the answers to {path}. Give one more --links, in a folder of yours.")
    try:
        lock = FileLock(cache_folder() / f"review-{digest(str(path.resolve()))}.lock", timeout=0, thread_local=False)
        stack.enter_context(lock)
    except Timeout:
        raise InputError(f"Another review is writing to {path}. End it first.") from None
