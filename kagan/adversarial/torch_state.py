"""Torch training state as plain arrays, because `torch.save` would pickle it."""

import torch
from torch import nn

from kagan.adversarial.descent import Descent
from kagan.runtime.arrays import Arrays, nest, unnest


class Parts:
    """The modules, optimisers and generators among an object's attributes. Their names are in checkpoints."""

    def __init__(self, owner: object) -> None:
        kinds = nn.Module, Descent, torch.Generator
        self._parts = {name: part for name, part in vars(owner).items() if isinstance(part, kinds)}

    def to_arrays(self) -> Arrays:
        """Copies of the weights, optimiser moments and random state."""
        arrays: Arrays = {}
        for name, part in self._parts.items():
            if isinstance(part, torch.Generator):
                tensors = {"state": part.get_state()}
            elif isinstance(part, nn.Module):
                tensors = part.state_dict()
            else:
                tensors = part.slots
            arrays |= nest(name, {key: value.cpu().numpy().copy() for key, value in tensors.items()})
        return arrays

    def load(self, arrays: Arrays) -> None:
        """Undo `to_arrays`."""
        for name, part in self._parts.items():
            tensors = {key: torch.tensor(value) for key, value in unnest(name, arrays).items()}
            if isinstance(part, torch.Generator):
                # CPU and CUDA generators differ, so a run that changes device goes on with fresh random numbers.
                if tensors["state"].shape == part.get_state().shape:
                    part.set_state(tensors["state"])
            elif isinstance(part, nn.Module):
                part.load_state_dict(tensors)
            else:
                for key, value in tensors.items():
                    part.slots[key].copy_(value)
