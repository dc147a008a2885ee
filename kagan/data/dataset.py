"""Two graphs with their known pairs, and the part of that which a method may see."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from kagan.data.evidence import Evidence, checked_evidence, visible_values
from kagan.data.graph import Graph, Structure
from kagan.data.rules import NO_RULES, Rules
from kagan.data.values import Values
from kagan.errors import InputError
from kagan.runtime.arrays import Ints, components, distinct_rows
from kagan.store.digest import digest

NO_PAIRS: Ints = np.empty((0, 2), np.int32)
NO_IDS: Ints = np.empty(0, np.int32)
NO_ONE = -1
VALIDATION_SHARE = 0.1
# Ten validation pairs is the least that says anything; below it a label-free criterion chooses better.
MIN_PAIRS_TO_SPLIT = 100
# Set by hand: with fewer validation pairs than this, one of them moves the score by more than most settings do.
FEW_VALIDATION_PAIRS = 25
# Splits ignore the run's seed, so that all runs on a dataset are compared on the same pairs.
_SPLIT_SEED = 20190706


@dataclass(frozen=True, eq=False)
class Task:
    """A method's whole input: no labels and no test pairs. Pairs are (n, 2) source and target ids.

    `values` is what the evidence allows of each graph's values and identifiers, or None. `ruled_out` are known
    non-pairs; with the target `NO_ONE`, the source has no counterpart. The sources that were `asked` about were
    picked for their doubt, so their pairs are no fair sample.

    In a pool, the source and the target are one graph, and `files` says which file each entity is from.
    """

    source: Structure
    target: Structure
    seeds: Ints
    valid: Ints
    values: tuple[Values, Values] | None = None
    ruled_out: Ints = field(default_factory=NO_PAIRS.copy)
    asked: Ints = field(default_factory=NO_IDS.copy)
    rules: Rules = NO_RULES
    files: Ints | None = None

    @property
    def has_edges(self) -> bool:
        return bool(len(self.source.triples) and len(self.target.triples))

    @property
    def is_one_to_one(self) -> bool:
        """Whether it is of two graphs in which no entity has several counterparts."""
        return self.files is None and all(self.rules.singles)

    @cached_property
    def labelled(self) -> Ints:
        """Seeds and validation pairs together."""
        return _distinct(np.concatenate([self.seeds, self.valid]))

    @cached_property
    def dangling(self) -> Ints:
        """The dangling sources: those that are known to have no counterpart."""
        return self.ruled_out[self.ruled_out[:, 1] == NO_ONE, 0]

    @property
    def has_unasked_dangling(self) -> bool:
        """Whether any dangling source was stated, and is not the answer to a question. Only those are a fair sample."""
        return not np.isin(self.dangling, self.asked).all()

    @cached_property
    def answered(self) -> Ints:
        """The sources that were asked about, and got a yes or a no."""
        return np.intersect1d(self.asked, np.concatenate([self.labelled[:, 0], self.ruled_out[:, 0]]))

    def unasked(self, pairs: Ints) -> Ints:
        """The sources of those `pairs` that are no answers to questions."""
        return pairs[~np.isin(pairs[:, 0], self.asked), 0]

    def folds(self, count: int) -> list["Task"]:
        """For cross-validation: each known pair is a validation pair in one of these tasks, and a seed in the others.

        As in the usual split, a source's pairs stay together, and answers to questions are always seeds.
        """
        owners, fair = _owners(pairs := self.labelled, self.asked, is_pool=self.files is not None)
        sources = np.random.default_rng(_SPLIT_SEED).permutation(np.unique(fair))
        if len(sources) < count:
            raise InputError(
                f"{count} folds need at least as many sources with known pairs, and there are {len(sources)}."
            )
        held_out = (np.isin(owners, part) for part in np.array_split(sources, count))
        return [replace(self, seeds=pairs[~fold], valid=pairs[fold]) for fold in held_out]

    @cached_property
    def fingerprint(self) -> str:
        # Parts that are absent add nothing, so that stored checkpoints keep their identity.
        blanks = [self.source.blank, self.target.blank] if len(self.source.blank) + len(self.target.blank) else []
        values = [side.fingerprint for side in self.values or ()]
        ruled_out = ["ruled out", self.ruled_out] if len(self.ruled_out) else []
        optional = *blanks, *values, *ruled_out, *(["asked", self.asked] if len(self.asked) else [])
        rules = [self.rules.fingerprint] if self.rules.fingerprint else []
        optional = *optional, *rules, *([] if self.files is None else ["files", self.files])
        return digest(self.source.fingerprint, self.target.fingerprint, self.seeds, self.valid, *optional)


@dataclass(frozen=True, eq=False)
class Dataset:
    """Two graphs and three sets of pairs, any of which may be empty. `notes` are for the user to read.

    `visible` is the values that `evidence` allows.
    """

    name: str
    source: Graph
    target: Graph
    train: Ints
    valid: Ints
    test: Ints
    notes: tuple[str, ...] = ()
    evidence: Evidence = "structure"
    visible: tuple[Values, Values] | None = None
    ruled_out: Ints = field(default_factory=NO_PAIRS.copy)
    asked: Ints = field(default_factory=NO_IDS.copy)
    rules: Rules = NO_RULES

    @classmethod
    def build(
        cls,
        name: str,
        source: Graph,
        target: Graph,
        labelled: Ints,
        *,
        valid: Ints | None = None,
        test: Ints = NO_PAIRS,
        notes: tuple[str, ...] = (),
        asked: Ints = NO_IDS,
    ) -> "Dataset":
        """A dataset whose validation pairs are `valid`, or else a tenth of the `labelled` that were not `asked`."""
        train = _distinct(labelled)
        if valid is None:
            train, valid = _split(train, asked, is_pool=bool(source.files))
            notes += _split_notes(train, valid, asked)
        return cls(name, source, target, train, _distinct(valid), _distinct(test), notes, asked=asked)

    def with_evidence(self, evidence: str) -> "Dataset":
        """The dataset whose task holds `structure`, `values` or `all`."""
        if (checked := checked_evidence(evidence)) == self.evidence:
            return self
        return replace(self, evidence=checked, visible=visible_values(self.source, self.target, checked))

    def with_labels(self, count: int | None) -> "Dataset":
        """The dataset with only `count` labelled pairs, validation included; 0 is unsupervised, None all.

        A smaller count gives a subset of a larger one's pairs. The test pairs stay as they are.
        """
        labelled = self.task.labelled
        if count is None or count == len(labelled):
            return self
        if not 0 <= count <= len(labelled):
            raise InputError(f"Cannot use {count} labelled pairs: {self.name} has {len(labelled)}.")
        kept = _distinct(np.random.default_rng(_SPLIT_SEED + 1).permutation(labelled)[:count])
        train, valid = _split(kept, self.asked, is_pool=bool(self.source.files))
        return replace(self, train=train, valid=valid, notes=self.notes + _split_notes(train, valid, self.asked))

    def holding_out(self, fold: int, count: int) -> "Dataset":
        """The dataset with one of `count` folds of its known pairs in place of its test pairs.

        The other known pairs are split as usual. With a count of 1, the one fold is the validation pairs.
        """
        task = self.task.folds(count)[fold] if count > 1 else self.task
        if not len(task.valid):
            raise InputError(f"{self.name} has no validation pairs to hold out. Use two folds or more.")
        train, valid = _split(task.seeds, self.asked, is_pool=bool(self.source.files))
        return replace(self, train=train, valid=valid, test=task.valid)

    @cached_property
    def task(self) -> Task:
        graphs, files = (
            (self.source.structure, self.target.structure),
            self.source.files.own if self.source.files else None,
        )
        return Task(*graphs, self.train, self.valid, self.visible, self.ruled_out, self.asked, self.rules, files)

    @property
    def values_fingerprint(self) -> str:
        """A hash of the visible values, or "" if there are none."""
        return digest(*(side.fingerprint for side in self.visible)) if self.visible else ""

    @cached_property
    def validation_fingerprint(self) -> str:
        """Equal for two datasets exactly when their validation scores can be compared."""
        parts = [self.source.structure.fingerprint, self.target.structure.fingerprint, self.valid]
        if not self.task.has_edges:
            parts += [self.source.entities, self.target.entities]
        if self.visible and not len(self.valid):  # The label-free criterion looks at the values too.
            parts.append(self.values_fingerprint)
        return digest(*parts, *([self.rules.fingerprint] if self.rules.fingerprint else []))


def _distinct(pairs: Ints) -> Ints:
    return distinct_rows(np.asarray(pairs, np.int32).reshape(-1, 2))


def _split(pairs: Ints, asked: Ints, *, is_pool: bool) -> tuple[Ints, Ints]:
    """Hold out a tenth of the unasked sources, each with all its pairs, so that no seed gives an answer away."""
    owners, fair = _owners(pairs, asked, is_pool=is_pool)
    if len(fair) < MIN_PAIRS_TO_SPLIT:
        return pairs, NO_PAIRS
    sources = np.random.default_rng(_SPLIT_SEED).permutation(np.unique(fair))
    held_out = np.isin(owners, sources[: round(len(sources) * VALIDATION_SHARE)])
    return pairs[~held_out], pairs[held_out]


def _owners(pairs: Ints, asked: Ints, *, is_pool: bool) -> tuple[Ints, Ints]:
    """What each pair is held out with, and the same for those that answer no question.

    That is its source. In a pool it is its whole chain of pairs, since any two links of a chain imply a third.
    """
    if not is_pool:
        return pairs[:, 0], pairs[~np.isin(pairs[:, 0], asked), 0]
    owners = components(pairs, pairs.max(initial=0) + 1)[pairs[:, 0]]
    return owners, owners[~np.isin(owners, owners[np.isin(pairs, asked).any(axis=1)])]


def _split_notes(train: Ints, valid: Ints, asked: Ints) -> tuple[str, ...]:
    answers, notes = int(np.isin(train[:, 0], asked).sum()), []
    if answers:
        notes.append(f"{answers} known pairs answer questions. They are no fair sample, so none is a validation pair.")
    if len(train) and not len(valid):
        notes.append(
            f"Too few known pairs for a validation split ({len(train) - answers}; it takes {MIN_PAIRS_TO_SPLIT}). "
            "All are used as seeds, and a label-free criterion stands in for the validation score."
        )
    return tuple(notes)
