"""What a packaged model answers: rows for the sources that it knows and for new records, in the order asked."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from kagan.files.labels import as_text
from kagan.lookup.gazetteer import obstacle
from kagan.lookup.records import Record
from kagan.lookup.rows import LABEL, RESERVED, record_of
from kagan.model import Model, gazetteer_of, own_spelling, parts_of

COLUMNS = ("source", "target", "score", "rank", "note")
# A graph with more attributes than this gets no column for each. Its records go under `record`.
_MOST_COLUMNS = 200
_Match = tuple[str, float, int, str]


def predictions(
    model: Model, rows: Sequence[Mapping[Any, Any]], top_k: int = 1, min_score: float = 0.0
) -> list[tuple[Any, ...]]:
    """A known `source` gets the answer from training. Any other row with fields or edges is a new record."""
    labels, read_as = [as_text(row.get(LABEL)) for row in rows], parts_of(model)[0].read_as
    known = {label: own_spelling(model, label) for label in labels if label in model}
    by_label: dict[str, list[_Match]] = {}
    notes = _cluster_notes(model, known.values())
    for row in model.match(sorted(set(known.values())), top_k=top_k, min_score=min_score).to_pylist():
        by_label.setdefault(row["source"], []).append(
            (row["target"], row["score"], row["rank"], notes.get(row["source"], ""))
        )
    records = [record_of(row, read_as.id if read_as else None) for row in rows]
    new = {at: each for at, each in enumerate(records) if labels[at] not in known and (each.cells or each.edges)}
    by_place = dict(zip(new, _for_records(model, list(new.values()), top_k, min_score), strict=True))
    answers = []
    for place, label in enumerate(labels):
        if label in known:
            matches = by_label.get(known[label]) or _no_match(notes.get(known[label], "no match reaches min_score"))
        else:
            matches = by_place.get(place) or _no_match("unknown label: not an entity of the source graph")
        answers += [(label or records[place].label or str(place + 1), *match) for match in matches]
    return answers


def _cluster_notes(model: Model, labels: Iterable[str]) -> dict[str, str]:
    """Only a pool has any."""
    pool, _, alignment = parts_of(model)
    if alignment.clusters is None:
        return {}
    numbers = {label: alignment.clusters.numbers[pool.entity_ids[label]] for label in labels}
    return {label: f"cluster {number}" for label, number in numbers.items() if number > 0}


def _for_records(model: Model, records: list[Record], top_k: int, min_score: float) -> list[list[_Match]]:
    if (reason := obstacle(*parts_of(model))) or not records:
        return [_no_match(f"unknown label. {reason}")] * len(records)
    targets, found = parts_of(model)[1].entities, []
    for candidates, used in gazetteer_of(model).look_up(records, top_k, min_score):
        note = f"new record; used {', '.join(used) or 'none of its fields'}"
        matches = [(targets[to], score, rank, f"{note}; {why}") for rank, (to, score, why) in enumerate(candidates, 1)]
        found.append(matches or _no_match(f"{note}; no match" + " reaches min_score" * bool(min_score)))
    return found


def _no_match(note: str) -> list[_Match]:
    return [("", 0.0, 0, note)]


def input_columns(model: Model) -> list[str]:
    """Those that a row may have."""
    source = parts_of(model)[0]
    if obstacle(*parts_of(model)) or source.read_as is None:
        return [LABEL]
    attributes = sorted(source.attributes) if len(source.attributes) <= _MOST_COLUMNS else []
    return list(dict.fromkeys(filter(None, [LABEL, source.read_as.id, *attributes, *RESERVED])))


def example_rows(model: Model) -> list[dict[str, Any]]:
    """A few known labels and, if the model takes them, a new record that is like the last."""
    source = parts_of(model)[0]
    entities = source.structure.named[:3].tolist()
    rows: list[dict[str, Any]] = [{LABEL: source.entities[entity]} for entity in entities]
    if len(columns := input_columns(model)) == 1:
        return rows
    label, held = "a new record", source.values.rows[slice(*source.value_starts[entities[-1] : entities[-1] + 2])]
    fields = {source.attributes[attribute]: source.values.texts[text].as_py() for _, attribute, text in held.tolist()}
    if fields and model.evidence != "structure":
        is_flat = all(name in columns and name not in RESERVED for name in fields)
        return [*rows, {LABEL: label, **(fields if is_flat else {"record": fields})}]
    triples = source.structure.triples[(source.structure.triples[:, ::2] == entities[-1]).any(axis=1)][:3].tolist()
    ends = {entities[-1]: label}
    edges = [
        [ends.get(h, source.entities[h]), source.relations[r], ends.get(t, source.entities[t])] for h, r, t in triples
    ]
    return [*rows, {LABEL: label, "edges": edges}]
