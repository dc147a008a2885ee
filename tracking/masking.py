"""Keeping passwords and keys out of whatever is shown or saved."""

import os
import re
from urllib.parse import unquote

MASK = "***"
# Greedy, because people leave `/` and `@` in passwords unescaped. `host:8080/a@b` has a port, not a password.
LOGIN = re.compile(r"(?<=://)(?P<user>[^\s/:]*):(?!\d+/)(?P<password>\S*)@")
SECRET_OPTION = re.compile(r"(?<=[?&;])(\w*(?:password|passwd|pwd|secret|token|_key|sig))=([^\s&;'\"]+)", re.IGNORECASE)
_SECRET_VARIABLE = re.compile(r"(AWS|MLFLOW)_\w*(PASSWORD|SECRET|TOKEN|ACCESS_KEY)\w*")
_URI_VARIABLE = re.compile(r"MLFLOW_\w+_URI|KAGAN_\w+")
# Shorter ones would be found inside ordinary words.
_LEAST_LENGTH = 6


def masked(text: str) -> str:
    """`text` without the secrets of any URI in it, or those that this process was given, wherever they stand."""
    text = SECRET_OPTION.sub(rf"\1={MASK}", LOGIN.sub(f"{MASK}@", text))
    for secret in sorted(_known_secrets(), key=len, reverse=True):
        text = re.sub(rf"(?<![\w-]){re.escape(secret)}(?![\w-])", MASK, text)
    return text


def _known_secrets() -> set[str]:
    secrets = [value for name, value in os.environ.items() if _SECRET_VARIABLE.fullmatch(name)]
    for uri in (value for name, value in os.environ.items() if _URI_VARIABLE.fullmatch(name)):
        secrets += [value for _, value in SECRET_OPTION.findall(uri)]
        if login := LOGIN.search(uri):
            # A parser that cuts the password at such a sign goes on to quote the pieces.
            secrets += [login["password"], *re.split("[@/?#:]", login["password"])]
    return {form for secret in secrets for form in (secret, unquote(secret)) if len(form) >= _LEAST_LENGTH}
