"""Who made a run, with which command, from which code and on which data."""

import getpass
import json
import shlex
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from mlflow.entities import Dataset, DatasetInput, InputTag

import kagan
from tracking.masking import masked
from tracking.records import Heading

COMMAND_TAG = "kagan.command"
_LONGEST_TAG = 5000


def origin_tags(command: str | None = None) -> dict[str, str]:
    """`command` defaults to this process's own. Any secret in it is masked."""
    program = ["python", sys.argv[0]] if sys.argv[0].endswith(".py") else [Path(sys.argv[0]).name]
    typed, commit = command or shlex.join([*program, *sys.argv[1:]]), _commit()
    return {
        "mlflow.user": _user(),
        # An argument may hold bytes that are no text, which no store would take.
        COMMAND_TAG: masked(typed).encode(errors="backslashreplace").decode()[:_LONGEST_TAG],
        "kagan.code_version": f"{kagan.__version__}+{commit}" if commit else kagan.__version__,
        **({"mlflow.source.git.commit": commit.removesuffix("-dirty")} if commit else {}),
    }


def dataset_input(heading: Heading) -> DatasetInput:
    """MLflow's record of the dataset. It says where the data is and how large, and holds none of it."""
    folder = heading.data.get("folder")
    kind, source = ("local", {"uri": folder}) if folder else ("code", {"tags": {"kagan.dataset": heading.dataset}})
    digest = heading.tags["kagan.dataset_fingerprint"][:32]
    dataset = Dataset(heading.dataset, digest, kind, json.dumps(source), None, json.dumps(heading.data.get("sizes")))
    return DatasetInput(dataset, [InputTag("mlflow.data.context", "training")])


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container may run under an id that has no name.
        return "unknown"


def _commit() -> str | None:
    """Of kagan's own checkout, if it runs from one."""
    root = Path(kagan.__file__).parent.parent
    with suppress(OSError, subprocess.SubprocessError):
        if (root / ".git").exists():
            command = ["git", "describe", "--always", "--dirty", "--abbrev=12", "--exclude=*"]
            return subprocess.run(command, cwd=root, capture_output=True, text=True, check=True).stdout.strip()
    return None
