"""Fetching the public datasets' files, with progress, retries and checksums."""

import hashlib
import http.client
import os
import time
import urllib.error
import urllib.request
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from urllib.parse import urlsplit

from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TimeRemainingColumn

from kagan.errors import InputError
from kagan.runtime.folders import cache_folder
from kagan.store.atomic import atomic_path
from kagan.store.cache_folder import note_use

_GITHUB = "https://raw.githubusercontent.com"
_ATTEMPTS = 3
_TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class RemoteFile:
    """`path` is the file's place in a mirror and in the download cache."""

    path: str
    url: str
    checksum: str
    algorithm: str = "sha256"

    def matches(self, file: Path) -> bool:
        with file.open("rb") as content:
            return hashlib.file_digest(content, self.algorithm).hexdigest() == self.checksum


class _WrongContentError(Exception):
    pass


def github_file(path: str) -> RemoteFile:
    """The file `owner/repo/commit/...`, which must be listed in `checksums.txt`."""
    lines = resources.files("kagan.data").joinpath("checksums.txt").read_text().splitlines()
    checksums = {name: checksum for checksum, name in map(str.split, lines)}
    return RemoteFile(path, f"{_GITHUB}/{path}", checksums[path])


def fetch(remote: RemoteFile) -> Path:
    """A verified local copy: from the cache, else from `KAGAN_DATA_MIRROR` if set, else from its host."""
    cached = cache_folder() / "downloads" / remote.path
    if cached.is_file() and remote.matches(cached):
        note_use(cached, cache_folder())
        return cached
    remedy = f"Download {remote.url} yourself and save it as {cached}"
    mirror = os.environ.get("KAGAN_DATA_MIRROR", "")
    if mirror.startswith("file:"):
        mirror = urllib.request.url2pathname(urlsplit(mirror).path)
    if mirror and "://" not in mirror:
        mirrored = Path(mirror).expanduser() / remote.path
        if not mirrored.is_file():
            raise InputError(f"KAGAN_DATA_MIRROR has no file {mirrored}. {remedy}")
        if not remote.matches(mirrored):
            raise InputError(f"{mirrored} has the wrong checksum. {remedy}")
        return mirrored
    url = f"{mirror.rstrip('/')}/{remote.path}" if mirror else remote.url
    for attempt in range(_ATTEMPTS):
        time.sleep(attempt)
        try:
            _download(url, remote, cached)
            note_use(cached, cache_folder())
            return cached
        except (urllib.error.URLError, http.client.HTTPException, ConnectionError, TimeoutError) as error:
            cause = str(error)
            if isinstance(error, urllib.error.HTTPError) and error.code in (401, 403, 404):
                break
        except _WrongContentError:
            cause = "the checksum is wrong"
    raise InputError(f"Could not fetch {url} ({cause}). {remedy}")


def _download(url: str, remote: RemoteFile, destination: Path) -> None:
    columns = TextColumn("{task.description}"), BarColumn(), DownloadColumn(), TimeRemainingColumn()
    with (
        urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as response,
        Progress(*columns, console=Console(stderr=True)) as progress,
        atomic_path(destination) as scratch,
    ):
        bar = progress.add_task("/".join(destination.parts[-2:]), total=getattr(response, "length", None))
        with scratch.open("wb") as file:
            while chunk := response.read(1 << 18):
                progress.advance(bar, file.write(chunk))
        if not remote.matches(scratch):
            raise _WrongContentError
