"""The one spelling of a label."""

import unicodedata


def clean_label(text: str) -> str:
    """A label without surrounding spaces and with composed accents, so that two spellings of it are one."""
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text.strip().strip("\ufeff\u200b").strip())
