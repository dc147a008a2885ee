"""A graph's entity labels, held by Arrow."""

from collections.abc import Iterator, Sequence
from typing import overload

from kagan.files.labels import Texts

_BATCH = 1 << 16


class Labels(Sequence[str]):
    """It reads as a tuple of texts, in a fraction of the memory."""

    def __init__(self, texts: Texts) -> None:
        self.texts = texts

    def __len__(self) -> int:
        return len(self.texts)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        return self.texts[index].to_pylist() if isinstance(index, slice) else self.texts[int(index)].as_py()

    def __iter__(self) -> Iterator[str]:
        for start in range(0, len(self), _BATCH):
            yield from self[start : start + _BATCH]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Labels) and self.texts.equals(other.texts)

    def __repr__(self) -> str:
        """That of the tuple, from which the fingerprints in stored searches were made."""
        return repr(tuple(self))
