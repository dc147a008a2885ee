"""Setting a review up, and serving it on loopback."""

import os
import secrets
import socket
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout
from werkzeug.serving import WSGIRequestHandler, make_server

from kagan.data.dataset import Dataset
from kagan.data.pool_files import PoolFiles, linked_pool, pool_options
from kagan.data.user_files import Options, linked
from kagan.errors import InputError
from kagan.files.read import Source
from kagan.model import Model
from kagan.reviewing.answer_file import AnswerFile
from kagan.reviewing.app import build_app
from kagan.reviewing.other_links import OtherLinks
from kagan.reviewing.session import Session
from kagan.runtime.folders import cache_folder
from kagan.store.cache import ThriftyCache
from kagan.store.digest import digest
from kagan.training.training import Training


class _Quiet(WSGIRequestHandler):
    def log(self, *_: object) -> None:
        """A request's line has the token."""


class Review:
    """A review that is being served at `url`, until `close`. It can be used in a `with` block.

    `files` are all but the `links`, the last of which takes the answers. `first_model` is given the planned
    `training` and the whole dataset.
    """

    def __init__(
        self,
        training: Training,
        files: "Mapping[str, Source] | PoolFiles",
        links: Sequence[Path],
        options: Options,
        evidence: str | None,
        port: int,
        first_model: Callable[[Training, Dataset], Model] = lambda training, dataset: training.model_for(dataset)[0],
    ) -> None:
        with ExitStack() as stack:
            listener = stack.enter_context(_listener(port))
            _claim(links[-1], stack)
            if isinstance(files, PoolFiles):  # A folder may hold links, and the file of answers.
                own = [
                    path for path in PoolFiles({}, files.links).paths if path.resolve() not in map(Path.resolve, links)
                ]
                links, files = [*own, *links], files.without(links)
            self._options = pool_options(options, files.sources if isinstance(files, PoolFiles) else ())["links"]
            training, unlinked = training.planned(training.read(files, options, evidence))
            self._others = OtherLinks(links[:-1], self._options, unlinked.source, unlinked.target)
            self._answers = AnswerFile(links[-1], self._options, unlinked.source, unlinked.target)
            self._dataset = self._with_answers(unlinked, unlinked.notes)
            model = first_model(training, self._dataset)
            self._session = Session(model, self._answers, self._others, self._renewed)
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
        answers = self._answers.links()
        files = {"links": self._others.overruled_by(answers) + answers}
        if dataset.source.files:
            fresh = linked_pool(dataset.name, dataset.source, files, list(notes))
        else:
            fresh = linked(dataset.name, dataset.source, dataset.target, files, list(notes))
        return replace(fresh, evidence=dataset.evidence, visible=dataset.visible, rules=dataset.rules)

    def _renewed(self, model: Model) -> Model:
        training = Training.requested(model=model, update=True)
        return training.run(self._with_answers(self._dataset), cache=ThriftyCache()).model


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
