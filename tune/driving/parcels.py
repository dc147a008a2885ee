"""A search's study and results as one archive, sent in parts through the logs of jobs.

Ray's Jobs API has no other way to return a file. `python -m tune.driving.parcels FOLDER OFFSET` prints one part.
"""

import base64
import shutil
import sys
import zipfile
from pathlib import Path
from typing import IO

from kagan.errors import RunError
from kagan.runtime.events import emit
from kagan.store.atomic import atomic_path
from tune.state.folder import SearchFolder

_PART_BYTES = 64 << 20


def print_part(folder: SearchFolder, offset: int) -> None:
    parcel = folder.path / "parcel.zip"
    if offset == 0:
        # A choice says that the files which it names are there, so it comes last.
        results = sorted((folder.path / "results").rglob("*"), key=lambda file: file.name.startswith("choice-"))
        with atomic_path(parcel) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            for file in filter(Path.is_file, [folder.study, *results]):
                archive.write(file, file.relative_to(folder.path))
    with parcel.open("rb") as content:
        content.seek(offset)
        emit(size=(size := parcel.stat().st_size), content=base64.b64encode(content.read(_PART_BYTES)).decode())
    if offset + _PART_BYTES >= size:
        parcel.unlink()


def unpack_results(parcel: IO[bytes], folder: SearchFolder) -> None:
    try:
        archive = zipfile.ZipFile(parcel)
        for name in archive.namelist():
            if not (file := (folder.path / name).resolve()).is_relative_to(folder.path.resolve()):
                raise zipfile.BadZipFile(f"{name} lies outside the search's folder")
            with atomic_path(file) as scratch, scratch.open("wb") as copy:
                shutil.copyfileobj(archive.open(name), copy)
    except zipfile.BadZipFile as error:
        raise RunError(f"The results were damaged on their way from the cluster: {error}") from None


if __name__ == "__main__":
    print_part(SearchFolder(Path(sys.argv[1]).expanduser()), int(sys.argv[2]))
