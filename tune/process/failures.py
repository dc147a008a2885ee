"""Telling a user why something failed."""

from kagan.errors import InputError, RunError
from tracking.masking import masked

_FULL_DISK = ("No space left on device", "database or disk is full", "Disk quota exceeded")


def describe(error: BaseException) -> str:
    """One message. A full disk is named as such, under whichever library's error it comes."""
    text = masked(str(error).strip())
    if is_full_disk(error) and not text.startswith("The disk is full"):
        return f"The disk is full. Free some space and run it again. ({text.splitlines()[0][:300]})"
    return text if isinstance(error, InputError | RunError) else f"{type(error).__name__}: {text}"


def is_full_disk(error: BaseException | None) -> bool:
    return error is not None and (
        any(sign in str(error) for sign in _FULL_DISK) or is_full_disk(error.__cause__ or error.__context__)
    )
