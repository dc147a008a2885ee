"""Whether embeddings are worth training, from a short run of them.

Vectors that are too short for their graph stay blurred however long they are trained, and a tenth of the epochs shows
that as well as all of them.
"""

import math

import numpy as np

from kagan.data.dataset import Task
from kagan.embedding.pretrain import standardise, train
from kagan.embedding.settings import EmbeddingSettings
from kagan.mapping.procrustes import solve
from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.threads import in_threads
from kagan.similarity.neighbours import nearest

_SHARE_OF_EPOCHS = 0.1
# These bound the cost: the pairs that are asked about, and those that the map is solved from.
_HELD_OUT, _FITTED = 1000, 100_000
# Set by hand: a pair is recalled if its target is among so many of its source's nearest.
_NEAREST = 10


def pilot_recall(task: Task, pairs: Ints, settings: EmbeddingSettings, seed: int) -> float:
    """The `unseen_recall` of embeddings that are trained only briefly."""
    brief = settings.updated({"epochs": math.ceil(_SHARE_OF_EPOCHS * settings.epochs)})

    def embed(side: int) -> Floats:
        raw = train((task.source, task.target)[side], brief, np.random.default_rng([seed, side]))
        return standardise(*raw, settings.whitening).entities

    source, target = in_threads(embed, range(2))
    return unseen_recall(source, target, pairs)


def unseen_recall(source: Floats, target: Floats, pairs: Ints) -> float:
    """The share of some of the (n, 2) `pairs` that a map which is solved from the others finds among all targets."""
    shuffled = np.random.default_rng(0).permutation(pairs)
    held_out, fitted = np.split(shuffled[: _HELD_OUT + _FITTED], [min(_HELD_OUT, len(pairs) // 2)])
    if not len(held_out):
        return 0.0
    found = nearest(source[held_out[:, 0]] @ solve(source, target, fitted), target, _NEAREST).ids
    return float((found == held_out[:, 1:]).any(axis=1).mean())
