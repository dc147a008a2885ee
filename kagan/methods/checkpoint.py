"""The checkpoint file: where a run stands, and the cached stages that it stands on."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from kagan.evaluation.ranking import Metrics
from kagan.methods.history import History, Progress, Stage
from kagan.runtime.arrays import Arrays, nest, unnest
from kagan.store.formats import ArrayFormat
from kagan.store.used_stages import StageName

_FORMAT = ArrayFormat("checkpoint", 2)
StageFinder = Callable[[str], Arrays | None]
"""From the hash of a stage's content to its arrays, or to None if they are not kept there."""


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """`run` is a hash of the method, the data and the seed. `best` and `state` are the method's own arrays.

    `used_stages` names the run's cached stages by their roles; format 1 did not, and has None. `carried` has, by their
    content's hash, those of them that are in the file itself.
    """

    run: str
    settings: dict[str, Any]
    history: History
    best: Arrays
    state: Arrays
    used_stages: dict[str, StageName] | None
    carried: dict[str, Arrays] = field(default_factory=dict)

    def carrying(self, find_stage: StageFinder) -> "Checkpoint":
        """The checkpoint with its stages in it, as far as they are found."""
        found = ((name.content, find_stage(name.content)) for name in (self.used_stages or {}).values())
        return replace(self, carried={content: arrays for content, arrays in found if arrays is not None})

    def write(self, path: Path) -> None:
        """Write one file, atomically."""
        facts = {
            "run": self.run,
            "settings": self.settings,
            "history": [asdict(progress) for progress in self.history.steps],
            "done": self.history.is_done,
            "steps_since_gain": self.history.steps_since_gain,
            "stages": [asdict(stage) for stage in self.history.stages],
            "used_stages": self.used_stages,
            "carried": list(self.carried),
        }
        arrays = nest("best", self.best) | nest("state", self.state)
        for content, stage in self.carried.items():
            arrays |= nest(f"carried/{content}", stage)
        _FORMAT.write(path, arrays, facts)

    @classmethod
    def read(cls, path: Path) -> "Checkpoint":
        """Raises `DamagedFileError` if the file is damaged."""
        arrays, facts = _FORMAT.read(path)
        history = History(
            tuple(Progress(**progress) for progress in facts["history"]),
            tuple(
                Stage(**{**stage, "valid": stage["valid"] and Metrics(**stage["valid"])}) for stage in facts["stages"]
            ),
            facts["steps_since_gain"],
            facts["done"],
        )
        used = facts.get("used_stages")
        return cls(
            facts["run"],
            facts["settings"],
            history,
            unnest("best", arrays),
            unnest("state", arrays),
            None if used is None else {role: StageName(*name) for role, name in used.items()},
            {content: unnest(f"carried/{content}", arrays) for content in facts.get("carried", ())},
        )
