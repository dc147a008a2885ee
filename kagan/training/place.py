"""Where a dataset is and how it is read, in a form that can be stored with a model."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from kagan.data.catalog import CATALOG
from kagan.data.dataset import Dataset
from kagan.data.load import dataset_name, load_dataset
from kagan.data.reading_rules import ReadingRules
from kagan.data.user_files import Options, options_by_role
from kagan.files.options import ReadOptions
from kagan.values.must_agree import with_rules


@dataclass(frozen=True)
class DataPlace:
    """`dataset` is a name or a folder. `options` has only the roles whose files need any."""

    dataset: str
    fold: int = 1
    options: Mapping[str, ReadOptions] = field(default_factory=dict)

    @classmethod
    def of(cls, dataset: str | PathLike[str], fold: int = 1, options: Options = None) -> "DataPlace":
        stated = {role: own for role, own in options_by_role(options).items() if own != ReadOptions()}
        return cls(fspath(dataset), fold, stated)

    @classmethod
    def from_description(cls, described: Mapping[str, Any]) -> "DataPlace":
        """A folder is looked for as it was typed, and then where it was at the time."""
        typed, folder = described["dataset"], described.get("folder")
        options = {role: ReadOptions(**own) for role, own in described.get("options", {}).items()}
        return cls(folder if folder and not Path(typed).exists() else typed, described.get("fold", 1), options)

    @property
    def name(self) -> str:
        return dataset_name(self.dataset, self.fold)

    def load(self, evidence: str | None, rules: ReadingRules = ReadingRules.CURRENT) -> Dataset:
        read = load_dataset(self.dataset, fold=self.fold, options=self.options, evidence=evidence, rules=rules)
        return with_rules(read, options_by_role(self.options))

    def describe(self, dataset: Dataset) -> dict[str, Any]:
        """The place as plain values, with the sizes of the `dataset` that was read from it."""
        sizes = {"seeds": len(dataset.train), "validation_pairs": len(dataset.valid), "test_pairs": len(dataset.test)}
        for side, graph in (("source", dataset.source.structure), ("target", dataset.target.structure)):
            sizes |= {f"{side}_entities": len(graph.named), f"{side}_triples": len(graph.triples)}
        folder = None if self.dataset in CATALOG else str(Path(self.dataset).absolute())
        return asdict(self) | {"folder": folder, "sizes": sizes}
