"""Noticing that two graphs are written in different scripts."""

import unicodedata
from collections import Counter

from kagan.data.values import Values
from kagan.values.encoder import INSTALL_ADVICE, is_installed

_SAMPLE_SIZE = 1000
_NAMES = {"CJK": "Chinese or Japanese", "HIRAGANA": "Chinese or Japanese", "KATAKANA": "Chinese or Japanese"}
# Set by hand: a script that this share of one side's texts is in, and a tenth as much of the other's, sets them apart.
_LEAST_SCRIPT_SHARE = 0.3


def encoder_advice(source: Values, target: Values) -> tuple[str, ...]:
    """A note that suggests the multilingual encoder, if the scripts differ."""
    ours, theirs = _scripts(source), _scripts(target)
    for side, shares, others in (("source", ours, theirs), ("target", theirs, ours)):
        for script, share in shares.items():
            if script != "Latin" and share >= _LEAST_SCRIPT_SHARE and others.get(script, 0) < share / 10 and others:
                return (
                    f"The {side} is written in {script} script and the other graph is not. Texts are compared by their "
                    "sound; --set values.encoder=multilingual also compares what they mean."
                    + ("" if is_installed() else f" {INSTALL_ADVICE}"),
                )
    return ()


def _scripts(values: Values) -> dict[str, float]:
    """The share of the texts with letters that is mostly in each script."""
    found: Counter[str] = Counter()
    for text in values.texts.take(values.rows[:: max(1, len(values.rows) // _SAMPLE_SIZE), 2]).to_pylist():
        if letters := Counter(
            unicodedata.name(letter, "").partition(" ")[0] for letter in text[:50] if letter.isalpha()
        ):
            script = letters.most_common(1)[0][0]
            found[_NAMES.get(script, script.title())] += 1
    return {script: count / found.total() for script, count in found.items()}
