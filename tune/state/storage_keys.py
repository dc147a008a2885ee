"""Keys in a `--storage` URI. They are kept in this process's environment, and the URI goes on without them."""

import logging
import os
from urllib.parse import quote, unquote

from tracking.masking import LOGIN

_VARIABLE = "KAGAN_STORAGE_WITH_KEYS"
_log = logging.getLogger(__name__)


def set_keys_aside(location: str) -> str:
    """`location` without its keys. The first keys given for it are the ones that are used."""
    bare = _bare(location)
    if bare != location and with_keys(bare) == bare:
        escaped = LOGIN.sub(
            lambda login: ":".join(quote(unquote(key), safe="") for key in login.groups()) + "@", location
        )
        os.environ[_VARIABLE] = escaped
        _log.info("The keys in --storage are not saved. To resume, give them again, or set the AWS_* variables.")
    return bare


def with_keys(location: str) -> str:
    kept = os.environ.get(_VARIABLE, "")
    return kept if _bare(kept) == location else location


def credentials() -> dict[str, str]:
    """The variables with which this process reaches S3, to pass on to the nodes."""
    return {
        name: value
        for name, value in os.environ.items()
        if name.startswith(("AWS_", _VARIABLE)) and name != "AWS_CA_BUNDLE"
    }


def _bare(location: str) -> str:
    return LOGIN.sub("", location)
