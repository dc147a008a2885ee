"""Handing a job its secret variables. Ray writes a job's own in its logs and on its workers' command lines.

They travel as two random halves of a one-time pad: one through Ray, and one in a file that the job deletes.
"""

import json
import os
from pathlib import Path

_PAD = "KAGAN_JOB_PAD"


def seal(variables: dict[str, str], file: Path) -> dict[str, str]:
    """Write one half to `file`, and return the other as the variables to give the job."""
    text = json.dumps(variables).encode()
    pad = os.urandom(len(text))
    file.write_bytes(_xor(text, pad))
    return {_PAD: pad.hex()}


def unseal(file: Path) -> None:
    """Put the variables in this process's environment. Release 0.1.0 submits its jobs without any."""
    if pad := os.environ.pop(_PAD, ""):
        os.environ.update(json.loads(_xor(file.read_bytes(), bytes.fromhex(pad))))
        file.unlink()


def _xor(left: bytes, right: bytes) -> bytes:
    return bytes(a ^ b for a, b in zip(left, right, strict=True))
