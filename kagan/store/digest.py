"""Hashes that name data, settings and the results of stages."""

import hashlib

import numpy as np
from pydantic import BaseModel

from kagan.runtime.arrays import Arrays


def digest(*parts: object) -> str:
    """A stable hash of arrays, settings and plain values."""
    hasher = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            heading, content = f"{part.dtype.str}{part.shape}".encode(), part.ravel().view(np.uint8).data
        else:
            text = part.model_dump_json() if isinstance(part, BaseModel) else repr(part)
            heading, content = b"", memoryview(text.encode())
        hasher.update((len(heading) + len(content)).to_bytes(8, "little") + heading)
        hasher.update(content)
    return hasher.hexdigest()[:24]


def content_hash(arrays: Arrays) -> str:
    """A hash of the arrays' names and contents, which is the same after they are saved and read again."""
    return digest(*(part for name in sorted(arrays) for part in (name, arrays[name])))
