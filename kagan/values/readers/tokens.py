"""Spellings that list their features themselves, and the grids by which near quantities come to share features."""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import product
from math import floor

# After this mark come tokens for the view of grams, after a second for that of words, and after a third for codes.
LISTED = "\x01"


def listed(grams: Iterable[str], words: Iterable[str] = (), codes: Iterable[str] = ()) -> str:
    """A spelling with these tokens, which have no spaces, in the three views. It may follow a plain text."""
    return LISTED.join(["", " ".join(grams), " ".join(words), " ".join(codes)])


def exactly(token: str) -> str:
    """A spelling that is like itself and nothing else."""
    return 3 * f"{LISTED}={token}"


def grid_cells(mark: str, position: Sequence[float], widths: tuple[float, ...]) -> list[str]:
    """A token for each cell that holds `position`. The nearer two positions are, the more tokens they share.

    Each width has one grid more than there are axes, shifted along the diagonal, so that no border parts two close
    positions in all of them.
    """
    grids = _grids(mark, len(position), widths)
    tokens = [name for name, _, _ in grids]
    for axis in position:
        tokens = [
            f"{token}/{floor(axis / width + shift)}" for token, (_, width, shift) in zip(tokens, grids, strict=True)
        ]
    return tokens


@cache
def _grids(mark: str, n_axes: int, widths: tuple[float, ...]) -> list[tuple[str, float, float]]:
    shapes = product(widths, [step / (n_axes + 1) for step in range(n_axes + 1)])
    return [(f"{mark}{number}", width, shift) for number, (width, shift) in enumerate(shapes)]
