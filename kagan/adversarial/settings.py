"""Settings of the adversarial loop."""

from typing import Annotated, Literal

from pydantic import Field

from kagan.settings import Choice, Range, Settings, within

Reward = Literal["x", "log", "logit", "odds", "none"]
Fakes = Literal["adversarial", "random", "both"]
SEARCHED_LOOP = within("adversarial", "eta reward alignment_lr discriminator_lr estimator_lr fakes")


class AdversarialSettings(Settings):
    eta: Annotated[float, Range(5.0, 60.0, log=True)] = Field(default=20.0, gt=0)
    """The temperature η of the alignment functions."""
    reward: Annotated[Reward, Choice(("x", "log", "logit", "odds"))] = "logit"
    """R(x): `x`, `log` x, `logit` = log(x / (1 - x)), `odds` = x / (1 - x), or `none`."""
    alignment_lr: Annotated[float, Range(0.01, 1.0, log=True)] = Field(default=0.25, ge=0)
    """SGD rate of the alignment functions."""
    discriminator_lr: Annotated[float, Range(1e-4, 3e-2, log=True)] = Field(default=1e-3, ge=0)
    """Rate of the discriminator in the loop."""
    estimator_lr: Annotated[float, Range(1e-4, 3e-2, log=True)] = Field(default=1e-3, ge=0)
    """Rate of the mutual-information estimator in the loop."""
    pretrain_lr: float = Field(default=1e-2, ge=0)
    """Rate of the discriminator and the estimator while they are pre-trained."""
    pretrain_steps: int = Field(default=50, ge=0)
    """Batches of pre-training for each of them."""
    optimizer: Literal["adam", "sgd"] = "adam"
    """Optimiser of the discriminator and the estimator."""
    hidden: int = Field(default=16, ge=1)
    """Hidden units in each of f, g and T."""
    fakes: Annotated[Fakes, Choice(("adversarial", "random", "both"))] = "adversarial"
    """The discriminator's fake triples: aligned source triples, corrupted target triples, or half of each."""
    mi_weight: float = Field(default=0.1, ge=0)
    """Weight of the mutual-information gradient; 0 leaves the term out."""
    hints: bool = True
    """Give the critics a few computed figures beside the vectors (see docs/method.md)."""
    draws: int = Field(default=8, ge=1)
    """Alignments drawn for each source triple; with more than one, they are each other's baseline."""
    rescale: bool = True
    """Divide each batch's rewards by their spread."""
    batch_size: int = Field(default=256, ge=2)
    """Triples in a batch."""
    shortlist: int = Field(default=8, ge=0)
    """The softmax covers this many nearest targets, ranked anew each round; 0 covers all."""
    rounds: int = Field(default=8, ge=0)
    """Most rounds. Each ends with validation and a checkpoint."""
    steps_per_round: int = Field(default=50, ge=1)
    """Passes of Algorithm 1's loop in a round."""
    patience: int = Field(default=3, ge=1)
    """Stop after this many rounds with no gain."""


# The paper's values, with every addition of ours switched off. It gives no η, batch size or step counts.
PAPER_VALUES = {
    "reward": "x",
    "fakes": "adversarial",
    "hidden": 2048,
    "optimizer": "sgd",
    "pretrain_lr": 0.1,
    "alignment_lr": 0.001,
    "discriminator_lr": 0.001,
    "estimator_lr": 0.001,
    "mi_weight": 1.0,
    "hints": False,
    "draws": 1,
    "rescale": False,
    "shortlist": 0,
}


class VectorGanSettings(Settings):
    map_lr: Annotated[float, Range(0.05, 5.0, log=True)] = Field(default=2.0, ge=0)
    """SGD rate of the map."""
    discriminator_lr: Annotated[float, Range(1e-4, 1e-2, log=True)] = Field(default=1e-3, ge=0)
    """Adam rate of the discriminator."""
    hidden: int = Field(default=256, ge=1)
    """Hidden units of the discriminator."""
    batch_size: int = Field(default=128, ge=1)
    """Vectors from each side in a batch."""
    rounds: int = Field(default=6, ge=1)
    """Adversarial rounds before the refinement."""
    steps_per_round: int = Field(default=1000, ge=1)
    """Batches in a round."""
