"""One entity, several spellings: `<iri>`, `iri` and `prefix:name`, each percent-encoded or not."""

import re
from collections.abc import Mapping
from contextlib import suppress
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kagan.files.labels import Texts, changed, clean_label, composed, flags, places_in, texts_of
from kagan.runtime.arrays import Ints, bytes_of

Prefixes = Mapping[str, str]
# In RDF, a label that is no IRI follows this, percent-encoded.
WRAPPER = "urn:kagan:label:"
# A table of matches carries both graphs' prefixes in its metadata, under this key.
PREFIXES_KEY = b"kagan.prefixes"
IRI_START = r"[A-Za-z][A-Za-z0-9+.-]*:"
_BRACKETED = rf"^<({IRI_START}([^<>]*[^<>\s])?)>$"
# A label that already starts with apostrophes and a trigger gets one more, so that the guard can be undone.
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")
_MAY_BE_RETYPED = r"^['=+\-@0-9]"


def expanded(label: str, prefixes: Prefixes) -> str:
    """Without brackets, and with a declared prefix written out."""
    if match := re.match(_BRACKETED, label):
        return match[1]
    prefix, colon, name = label.partition(":")
    return prefixes[prefix] + name if colon and prefix in prefixes and not name.startswith("//") else label


def unwrapped(iri: str) -> str:
    return clean_label(unquote(iri.removeprefix(WRAPPER)) if iri.startswith(WRAPPER) else iri)


def key_of(label: str, prefixes: Prefixes) -> str:
    """What all spellings of one entity have in common."""
    iri = expanded(label, prefixes)
    return _decoded(expanded(unwrapped(iri), prefixes) if iri.startswith(WRAPPER) else clean_label(iri))


def keys_of(labels: Texts, prefixes: Prefixes) -> Texts:
    """`key_of` each. Most labels are their own key, and never reach Python."""
    if pc.starts_with(labels, "<").true_count:
        bracketed = pc.match_substring_regex(labels, _BRACKETED)
        bare = pc.if_else(bracketed, pc.utf8_slice_codeunits(labels, 1, -1), labels)
    else:
        bare = labels
    is_odd = pc.or_(pc.starts_with(bare, WRAPPER), _have_percent(bare))
    for prefix in prefixes:
        is_odd = pc.or_(is_odd, pc.starts_with(bare, f"{prefix}:"))
    plain = composed(bare if bare is labels else pc.if_else(is_odd, labels, bare))
    return changed(plain, is_odd, lambda label: key_of(label, prefixes))


def find(known: Texts, known_prefixes: Prefixes, wanted: Texts, prefixes: Prefixes) -> Ints:
    """The place of each `wanted` label among the `known`, however it is spelt; or -1. The same spelling wins."""
    places = places_in(known, wanted)
    if not len(missing := np.flatnonzero(places < 0)):
        return places
    both, keys = {**prefixes, **known_prefixes}, keys_of(wanted.take(missing), {**known_prefixes, **prefixes})
    found = places_in(keys_of(known, both), keys)
    if both and (found < 0).any():
        # An IRI may itself look like a CURIE, as `owl:Thing` does, so the known labels are also tried as written.
        found = np.where(found < 0, places_in(keys_of(known, {}), keys), found)
    places[missing] = found
    return places


def find_retyped(known: Texts, known_prefixes: Prefixes, wanted: Texts, prefixes: Prefixes) -> Ints:
    """As `find`, for labels that have been through a spreadsheet or a frame, and may have any of `other_spellings`."""
    places = find(known, known_prefixes, wanted, prefixes)
    missing = np.flatnonzero(places < 0)
    missing = missing[flags(pc.match_substring_regex(wanted.take(missing), _MAY_BE_RETYPED))]
    labels = wanted.take(missing).to_pylist()
    tries = [
        (row, each) for row, label in zip(missing.tolist(), labels, strict=True) for each in other_spellings(label)
    ]
    if tries:
        rows, found = np.array([row for row, _ in tries]), places_in(known, texts_of([each for _, each in tries]))
        places[rows[found >= 0][::-1]] = found[found >= 0][::-1]
    return places


def other_spellings(label: str) -> list[str]:
    """With or without the guard against formulas; and a whole number as an integer or a float, with all its digits."""
    if _FORMULA.match(label):
        return [each for each in (without_spreadsheet_guard(label), f"'{label}") if each != label] + _as_numbers(label)
    return _as_numbers(label)


def _as_numbers(label: str) -> list[str]:
    if match := re.fullmatch(r"(-?[0-9]+)(\.0+)?", label):
        return [each for each in (match[1], f"{match[1]}.0") if each != label]
    match = re.fullmatch(r"(-?[1-9])\.([0-9]+)[eE]\+?([0-9]{1,2})", label)
    return [match[1] + match[2]] if match and len(match[2]) == int(match[3]) else []


def as_spreadsheet_text(label: str) -> str:
    """An apostrophe stops a spreadsheet from running a label as a formula."""
    return f"'{label}" if _FORMULA.match(label) else label


def without_spreadsheet_guard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _have_percent(labels: Texts) -> pa.BooleanArray:
    content, bounds = bytes_of(labels)
    return pa.array(np.diff(np.searchsorted(np.flatnonzero(content == ord("%")), bounds)) > 0)


def _decoded(label: str) -> str:
    if "%" in label:
        with suppress(UnicodeDecodeError):
            return clean_label(unquote(label, errors="strict"))
    return label
