"""A trained model: an alignment that answers in the user's own labels."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from kagan.clustering.clusters import Clusters
from kagan.clustering.merged_table import merged_table
from kagan.clustering.merging import merged_entities
from kagan.clustering.numbering import cluster_changes
from kagan.clustering.reporting import cluster_table, earlier_numbers
from kagan.data.dataset import Dataset
from kagan.data.entity_types import only_types
from kagan.data.evidence import Evidence
from kagan.data.graph import Graph
from kagan.data.reading_rules import ReadingRules
from kagan.data.stored_graphs import graph_from_stored, graph_to_stored
from kagan.deciding.expectation import Expected
from kagan.errors import InputError
from kagan.files.claims import EQUIVALENT_PROPERTY, SAME_AS, with_predicate_column
from kagan.files.labels import as_text
from kagan.lookup.gazetteer import Gazetteer, obstacle
from kagan.lookup.rating import Raters
from kagan.lookup.tables import answer_table, listed, report_on
from kagan.matching.alignment import Alignment
from kagan.matching.attributes import AttributeMatch, attribute_matches
from kagan.matching.changes import changes
from kagan.matching.doubtful_pairs import doubtful_pairs
from kagan.matching.explanation import Explanation, explain
from kagan.matching.labelling import in_label_order, match_schema, match_table, spelt_like
from kagan.matching.listing import Listed, best_matches
from kagan.matching.questions import Questioner
from kagan.matching.readings import Reading, readings
from kagan.matching.showing import check_showable, shown_columns
from kagan.ontologies.claiming import Claimant
from kagan.ontologies.ontology import Ontology
from kagan.ontologies.relations import best_related, related
from kagan.runtime.arrays import Ints, nest, pair_keys, unnest
from kagan.runtime.threads import unlocked_property
from kagan.store.formats import ArrayFormat
from kagan.values.fitted import ValueMatcher

if TYPE_CHECKING:
    from kagan.data.user_files import Options
    from kagan.files.read import Source

_FORMAT = ArrayFormat("model", 3)
MODEL_FILE = "model.npz"
Label = str | int
"""A number is the same label as its text."""
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Matches between two graphs. `warnings` is empty unless the alignment looks to have failed.

    `evidence` is what it was allowed to look at: `structure`, `values` or `all`.
    """

    method: str
    settings: Mapping[str, Any]
    _source: Graph
    _target: Graph
    _alignment: Alignment
    warnings: tuple[str, ...] = ()
    evidence: Evidence = "structure"
    _values_fingerprint: str = ""
    _readings: tuple[Reading, ...] = ()
    _raters: Raters | None = None

    def match(
        self,
        labels: Sequence[Label] | None = None,
        *,
        top_k: int | None = None,
        min_score: float = 0.0,
        one_to_one: bool = False,
        precision: float | None = None,
        show: str | None = None,
        predicates: bool = False,
    ) -> pa.Table:
        """The columns `source, target, score, rank` for `labels`, or for every source in label order.

        Without `top_k`, a source gets its best match and, if it may have several, all others that score 0.5 or more.
        A score is the chance that the match is right; known pairs score 1. With `one_to_one` no target
        is used twice, and a source that loses all its candidates has no row. With `precision`, the most rows are
        kept whose mean score reaches it. `show` adds `names` and conflicts, or `all` fields of both sides too.
        `predicates` adds what each match asserts, such as `owl:equivalentClass`.
        """
        _check_limits(1 if top_k is None else top_k, min_score)
        check_showable(show, self._source, self._target)
        if precision is not None and not 0 <= precision <= 1:
            raise InputError(f"The precision must be from 0 to 1, not {precision}.")
        named = self._source.structure.named
        sources = in_label_order(self._source.entities, named) if labels is None else self._source_ids(labels)
        if one_to_one and top_k not in (None, 1):
            raise InputError("One-to-one matching gives one target per source, so top-k must be 1.")
        listed = best_matches(self._alignment, sources, top_k, named if one_to_one else None).reaching(
            min_score, precision
        )
        table, pairs = match_table(self._source, self._target, listed), listed.pairs
        is_cut, gives_many = min_score > 0 or precision is not None, self._alignment.gives_many
        claims = replace(self._claimant.of_pairs(pairs), is_cut=is_cut, has_many=gives_many)
        table = with_predicate_column(claims.attached_to(table), SAME_AS) if predicates else claims.attached_to(table)
        if show:
            for name, column in shown_columns((self._source, self._target), self._alignment, pairs, show).items():
                table = table.append_column(name, column)
        return table

    def match_records(
        self,
        records: "Source | None",
        *,
        edges: "Source | None" = None,
        top_k: int = 1,
        min_score: float = 0.0,
        options: "Options" = None,
    ) -> pa.Table:
        """Matches for sources that the model never saw: `source, target, score, rank, used, explanation`.

        `records` is read as the model's source was, but for what `options` says, and may also be a list of mappings or
        of labels. Without an id column, rows are numbered from 1. `edges` are triples that tie the records to known
        sources. No record's answer depends on the others, and one that is like no target has no row.
        """
        from kagan.lookup.reading import read_new_records  # The readers need libraries that serving does not.

        _check_limits(top_k, min_score)
        gazetteer = gazetteer_of(self)
        asked, notes = read_new_records(records, edges, gazetteer.columns, options)
        answers = gazetteer.look_up(asked, top_k, min_score)
        report = report_on(asked, answers, gazetteer.columns)
        if report["unused"]:
            notes.append(f"The model has no use for {listed(report['unused'])}.")
        for note in notes:
            _log.warning("%s", note)
        table = answer_table(self._source, self._target, asked, answers, report | {"notes": notes})
        found = np.array([candidate.target for answer in answers for candidate in answer.candidates], int)
        return replace(self._claimant.of_new_records(found), is_cut=min_score > 0).attached_to(table)

    def expected(self, matches: pa.Table | None = None) -> Expected:
        """The precision and recall that the scores promise for a table from `match`, and how much the graphs overlap.

        By default it is for the best matches that score 0.5 or more.
        """
        sources, targets = self._alignment.wanted(self._source.structure, self._target.structure)
        scores = (self.match(min_score=0.5) if matches is None else matches)["score"].to_numpy()
        n_pairs, n_matched = self._alignment.expected_totals(sources, len(targets))
        return Expected.of(scores, n_pairs, n_matched / max(len(sources), 1))

    def clusters(self) -> pa.Table:
        """For a model from `resolve`: `file, id, cluster, score`, with a row for every record.

        A score is the chance that the record belongs with the others of its cluster, or that it is rightly alone.
        """
        return cluster_table(*pool_of(self))

    def merged(self) -> pa.Table:
        """For a model from `resolve`: a row for each `cluster`, with its likeliest values, `records` and `conflicts`.

        `sources` is JSON, and has for each column all of its values, each with the records that it came from.
        """
        pool, clusters = pool_of(self)
        return merged_table(pool, clusters.numbers, merged_entities(pool, clusters.numbers, self._alignment.values))

    def write_merged(self, path: str | PathLike[str]) -> None:
        """Write `merged` in the format that the name ends in; for `.ttl` and `.nt`, as one graph."""
        from kagan.clustering.merged_files import write_merged  # The writers need libraries that serving does not.

        write_merged(*pool_of(self), self._alignment.values, Path(path))

    def match_relations(self, *, top_k: int = 1, min_score: float = 0.0, predicates: bool = False) -> pa.Table:
        """The same table for relations and attributes, scored from 0 to 1. One with no evidence has no row.

        A relation also matches one that runs backwards. `predicates` adds a column that says `owl:inverseOf` then.
        """
        _check_limits(top_k, min_score)
        rows = best_related(related(*self._ontologies, self._alignment), top_k, min_score)
        columns = [{**row._asdict(), "rank": rank} for row, rank in rows]
        table = pa.Table.from_pylist(columns, match_schema(self._source, self._target))
        table = replace(self._claimant.of_related([row for row, _ in rows]), is_cut=min_score > 0).attached_to(table)
        return with_predicate_column(table, EQUIVALENT_PROPERTY) if predicates else table

    def explain(self, label: Label, *, top_k: int = 3) -> list[Explanation]:
        """The best candidates for `label`, each with its matched neighbours and the values that agree and differ."""
        _check_limits(top_k, 0)
        return explain(self._source, self._target, self._alignment, int(self._source_ids([label])[0]), top_k)

    def suggest(self, count: int, *, top_k: int = 3) -> pa.Table:
        """The `count` sources whose answers would help most, the most useful first, each with its best candidates.

        The columns `source, target, score, match` are a file of links, with `match` left for a person to fill in.
        Where an entity may have several counterparts, each question is one doubtful pair.
        """
        _check_limits(top_k, 0)
        if count < 1:
            raise InputError(f"The number of questions must be at least 1, not {count}.")
        if self._alignment.decisions.is_pairwise:
            pairs, chances = doubtful_pairs(self._alignment)
            listed = Listed(pairs[:count], chances[:count], np.ones(len(pairs[:count]), np.int64))
        else:
            sources = Questioner(self._source.structure, self._target.structure, self._alignment).most_useful(count)
            listed = best_matches(self._alignment, sources, top_k)
        table = match_table(self._source, self._target, listed)
        return table.drop_columns("rank").append_column("match", pa.repeat("", len(table)))

    def suspects(self) -> pa.Table:
        """The known pairs that the evidence speaks strongly against, the clearest first: `source, target, likelier`."""
        graphs = {"source": self._source, "target": self._target, "likelier": self._target}
        columns = zip(graphs.items(), self._alignment.suspects.T, strict=True)
        return pa.table(
            {
                name: graph.entities.texts.take(pa.array(ids, mask=ids < 0)).cast(pa.string())
                for (name, graph), ids in columns
            }
        )

    def changes_since(self, earlier: "Model", *, min_score: float = 0.0, one_to_one: bool = False) -> pa.Table:
        """The new, lost and altered best matches: `change, source, target, score, old_target, old_score`.

        Between two models from `resolve`, the clusters that are merged, split, new or gone:
        `change, cluster, old_cluster, records`.
        """
        if self._source.files:
            (pool, now), (old_pool, before) = pool_of(self), pool_of(earlier)
            return cluster_changes(now.numbers, earlier_numbers(pool, old_pool, before), before.numbers)
        return changes(
            *(model.match(min_score=min_score, one_to_one=one_to_one) for model in (earlier, self)),
            by_pair=self._alignment.gives_many and not one_to_one,
        )

    def __contains__(self, label: Label) -> bool:
        """Whether `label` is an entity of the source graph. A blank node is none."""
        found = self._source.find(as_text(label))
        return found is not None and bool(self._source.structure.is_named[found])

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `model.npz` into `folder`."""
        arrays = nest("alignment", self._alignment.to_arrays())
        facts: dict[str, Any] = {"method": self.method, "settings": dict(self.settings), "warnings": self.warnings}
        facts |= {
            "evidence": self.evidence,
            "values": self._values_fingerprint,
            "reading_rules": self._source.reading_rules,
            "readings": list(map(asdict, self._readings)),
        }
        if not obstacle(*parts_of(self)):
            facts["raters"] = asdict(self._raters or self._gazetteer.raters)
        sides = [("source", self._source), *[("target", self._target)] * (self._source.files is None)]
        for side, graph in sides:
            facts[side], own = graph_to_stored(graph, with_values=self.evidence != "structure")
            arrays |= {f"{side}_{name}": array for name, array in own.items()}
        _FORMAT.write(Path(folder) / MODEL_FILE, arrays, facts)

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> "Model":
        """Open what `save` wrote."""
        arrays, facts = _FORMAT.read(Path(folder) / MODEL_FILE)
        facts = _upgraded(facts)
        source = graph_from_stored("source", facts, arrays)
        target = source if source.files else graph_from_stored("target", facts, arrays)
        parts = source, target, Alignment.from_arrays(unnest("alignment", arrays))
        origin = facts["evidence"], facts["values"], tuple(Reading(**each) for each in facts["readings"])
        raters = Raters.from_facts(facts["raters"]) if "raters" in facts else None
        return cls(facts["method"], facts["settings"], *parts, tuple(facts["warnings"]), *origin, raters)

    @unlocked_property
    def _ontologies(self) -> tuple[Ontology, Ontology]:
        return Ontology(self._source), Ontology(self._target)

    @unlocked_property
    def _claimant(self) -> Claimant:
        return Claimant(*self._ontologies, self._alignment)

    @unlocked_property
    def _gazetteer(self) -> Gazetteer:
        return Gazetteer(self._source, self._target, self._alignment, self.evidence, self._raters)

    def _source_ids(self, given: Sequence[Label]) -> Ints:
        labels = list(map(as_text, [given] if isinstance(given, Label) else given))
        for label in labels:
            if label not in self:
                nearest = "".join(f" Did you mean {near!r}?" for near in spelt_like(label, self._source))
                raise InputError(f"The source graph has no entity {label!r}.{nearest}")
        return np.array(list(map(self._source.find, labels)), np.int32)


def _upgraded(facts: dict[str, Any]) -> dict[str, Any]:
    """The facts as the present format has them. Format 1 had no values, and format 2 a flag for its rules."""
    rules = ReadingRules.EDGES_ONLY if facts.get("edges_only", True) else ReadingRules.WITHOUT_ONTOLOGIES
    return {"evidence": "structure", "values": "", "reading_rules": rules, "readings": [], **facts}


def model_of(
    method: str, settings: Mapping[str, Any], dataset: Dataset, alignment: Alignment, warnings: tuple[str, ...]
) -> Model:
    origin = dataset.evidence, dataset.values_fingerprint, tuple(readings(dataset, alignment.values))
    return Model(method, settings, dataset.source, dataset.target, alignment, warnings, *origin)


def make_ready(model: Model) -> None:
    """Build now the indexes that the first answer would otherwise wait for."""
    model.match([model._source.entities[model._source.structure.named[-1]]])
    model._source.find("")
    if not obstacle(*parts_of(model)):
        model._gazetteer.make_ready()


def gazetteer_of(model: Model) -> Gazetteer:
    """Raises `InputError` if the model cannot answer for new records."""
    if reason := obstacle(*parts_of(model)):
        raise InputError(reason)
    return model._gazetteer


def own_spelling(model: Model, label: Label) -> str:
    """A source entity's label as the graph has it."""
    return model._source.entities[int(model._source_ids([label])[0])]


def parts_of(model: Model) -> tuple[Graph, Graph, Alignment]:
    return model._source, model._target, model._alignment


def pool_of(model: Model) -> tuple[Graph, Clusters]:
    if model._alignment.clusters is None:
        raise InputError("This model aligns two graphs. Clusters come from `kagan resolve`.")
    return model._source, model._alignment.clusters


def values_of(model: Model) -> ValueMatcher | None:
    return model._alignment.values


def readings_of(model: Model) -> tuple[Reading, ...]:
    return model._readings


def with_graphs_of(model: Model, dataset: Dataset) -> Model:
    """For a dataset that the model `answers_for`. It can then show values that it did not keep."""
    return replace(model, _source=dataset.source, _target=dataset.target)


def attributes_of(model: Model) -> list[AttributeMatch]:
    return attribute_matches(model._source, model._target, values_of(model))


def answers_for(model: Model, dataset: Dataset) -> bool:
    """Whether `model` was trained on these very graphs and values, and knew all of the dataset's labelled pairs."""
    same_graphs = all(
        (ours.entities, ours.relations, ours.structure.fingerprint, only_types(ours))
        == (theirs.entities, theirs.relations, theirs.structure.fingerprint, only_types(theirs))
        for ours, theirs in ((model._source, dataset.source), (model._target, dataset.target))
    )
    same_values = (model.evidence, model._values_fingerprint) == (dataset.evidence, dataset.values_fingerprint)
    asked = (dataset.task.labelled, model._alignment.known), (dataset.ruled_out, model._alignment.ruled_out)
    knows_all = all(np.isin(pair_keys(*(new + 1).T), pair_keys(*(old + 1).T)).all() for new, old in asked)
    same_files = (model._source.files and model._source.files.names) == (
        dataset.source.files and dataset.source.files.names
    )
    same_rules = same_files and model._alignment.rules.fingerprint == dataset.rules.fingerprint
    return (
        same_graphs
        and same_values
        and same_rules
        and knows_all
        and np.isin(dataset.asked, model._alignment.asked).all().item()
    )


def _check_limits(top_k: int, min_score: float) -> None:
    if top_k < 1:
        raise InputError(f"top-k must be at least 1, not {top_k}.")
    if not 0 <= min_score <= 1:
        raise InputError(f"The minimum score must be from 0 to 1, not {min_score}.")
