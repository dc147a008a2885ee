"""Torch training state as plain arrays, because `torch.save` would pickle it."""

from collections.abc import Mapping

import torch
from torch import nn

from kagan.arrays import Arrays, nest, unnest

Part = nn.Module | torch.optim.Optimizer | torch.Generator


def to_arrays(parts: Mapping[str, Part]) -> Arrays:
    """Copies of the weights, optimiser moments and random state of `parts`."""
    arrays: Arrays = {}
    for name, part in parts.items():
        if isinstance(part, torch.Generator):
            tensors = {"state": part.get_state()}
        elif isinstance(part, nn.Module):
            tensors = part.state_dict()
        else:
            slots = part.state_dict()["state"]
            tensors = {f"{index}/{key}": value for index, slot in slots.items() for key, value in slot.items()}
        arrays |= nest(name, {key: value.cpu().numpy().copy() for key, value in tensors.items()})
    return arrays


def load_arrays(parts: Mapping[str, Part], arrays: Arrays) -> None:
    """Undo `to_arrays`."""
    for name, part in parts.items():
        tensors = {key: torch.tensor(value) for key, value in unnest(name, arrays).items()}
        if isinstance(part, torch.Generator):
            # CPU and CUDA generators differ, so a run that changes device goes on with fresh random numbers.
            if tensors["state"].shape == part.get_state().shape:
                part.set_state(tensors["state"])
        elif isinstance(part, nn.Module):
            part.load_state_dict(tensors)
        else:
            slots: dict[int, dict[str, torch.Tensor]] = {}
            for key, value in tensors.items():
                index, _, field = key.partition("/")
                slots.setdefault(int(index), {})[field] = value
            part.load_state_dict({**part.state_dict(), "state": slots})
