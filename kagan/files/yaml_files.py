"""Reading the YAML (or JSON) files that users write."""

from pathlib import Path
from typing import Any

import yaml

from kagan.errors import InputError
from kagan.files.text import read_lines


def read_mapping(path: Path) -> dict[str, Any]:
    """The file's top-level mapping; an empty file is an empty one."""
    try:
        content = yaml.safe_load("".join(read_lines(path)))
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict | None):
        raise InputError(f"{path} must hold names and their values, such as `embedding.dim: 128`.")
    return {str(name): value for name, value in (content or {}).items()}
