"""How much memory a method needs, and the settings with which it would need less."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from kagan.data.dataset import Task
from kagan.deciding.calibration import CANDIDATES
from kagan.voting.settings import VotingSettings

# The peak bytes for each thing that a run holds. They are rough, and err on the high side.
_BYTES_OF_LIBRARIES = 1 << 29
_BYTES_A_TRIPLE = 130
_BYTES_AN_ENTITY = 250
_BYTES_A_CANDIDATE = 45
_BYTES_A_VALUE = 800
_BYTES_AN_ENCODED_VALUE = 7000
_BYTES_A_LETTER = 45
_BYTES_A_VECTOR_NUMBER = 16
# Past this many numbers in both graphs' vectors, longer ones cost more time than they repay.
_MOST_NUMBERS = 1 << 28
_LEAST_DIM_FOR_SPEED = 64
_LEAST_DIM = 32


@dataclass(frozen=True)
class Footprint:
    """What decides a run's memory: the length of its vectors, or 0, and the candidates that each source has."""

    dim: int = 0
    voted_candidates: int = VotingSettings().candidates
    value_candidates: int = 0
    has_encoder: bool = False

    def peak_bytes(self, task: Task) -> int:
        entities = task.source.n_entities + task.target.n_entities
        relations = task.source.n_relations + task.target.n_relations
        candidates = self.voted_candidates + CANDIDATES * bool(self.dim) + self.value_candidates * bool(task.values)
        graphs = _BYTES_A_TRIPLE * (len(task.source.triples) + len(task.target.triples)) + _BYTES_AN_ENTITY * entities
        graphs += _BYTES_A_CANDIDATE * candidates * task.source.n_entities
        each_value = _BYTES_AN_ENCODED_VALUE if self.has_encoder else _BYTES_A_VALUE
        sides = (task.values or ())[: 2 if task.files is None else 1]
        values = sum(each_value * len(side.rows) + _BYTES_A_LETTER * side.texts.nbytes for side in sides)
        vectors = _BYTES_A_VECTOR_NUMBER * self.dim * (entities + relations)
        # Half of what the values need is freed before the vectors are made.
        return _BYTES_OF_LIBRARIES + graphs + max(values, values // 2 + vectors)


class Economy(NamedTuple):
    """Changes to the settings that make a run lighter. Unless they are `for_memory`, they are made in any case."""

    changes: dict[str, Any]
    for_memory: bool


def shorter_vectors(setting: str, dim: int, task: Task) -> Iterator[Economy]:
    """Halve the `setting`, which is `dim`: first as far as graphs this large gain by it, and then step by step."""
    entities, changes = task.source.n_entities + task.target.n_entities, dict[str, Any]()
    while dim // 2 >= _LEAST_DIM_FOR_SPEED and dim * entities > _MOST_NUMBERS:
        changes = {setting: (dim := dim // 2)}
    yield Economy(changes, for_memory=False)
    while dim // 2 >= _LEAST_DIM:
        yield Economy({setting: (dim := dim // 2)}, for_memory=True)
