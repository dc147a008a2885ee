"""The files of links that a review only reads."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path

from kagan.data.dataset import NO_ONE
from kagan.data.graph import Graph
from kagan.data.link_files import ids_of, meaning
from kagan.files.clusters import read_links_or_clusters
from kagan.files.links import Links, read_links
from kagan.files.options import ReadOptions


class OtherLinks:
    def __init__(self, paths: Sequence[Path], options: ReadOptions, source: Graph, target: Graph) -> None:
        self._paths, self._options, self._graphs = paths, replace(options, id=None), (source, target)
        self._stamps: list[tuple[int, int]] | None = None
        self.refresh()

    def refresh(self) -> bool:
        """Read them again if any has changed. Returns whether one has. A pipe can be read only once."""
        stamps = [(path.stat().st_mtime_ns, path.stat().st_size) if path.is_file() else (0, 0) for path in self._paths]
        if stamps == self._stamps:
            return False
        read, earlier = read_links_or_clusters if self._graphs[0].files else read_links, self._stamps
        self._links: list[Links] = [
            self._links[place] if earlier and earlier[place] == stamps[place] else read(path, self._options, "links")
            for place, path in enumerate(self._paths)
        ]
        self._stamps = stamps
        return True

    def overruled_by(self, answers: list[Links]) -> list[Links]:
        """Without the rows that the `answers` contradict, since the person gave those with the rows in view."""
        said = {pair: word for links in answers for pair, word in self._words(links)}
        matched = {source for (source, _), word in said.items() if word == "yes"}

        def stands(pair: tuple[int, int], word: str) -> bool:
            if word == "yes":
                return "no" not in (said.get(pair), said.get((pair[0], NO_ONE)))
            return word != "no" or not (pair[0] in matched if pair[1] == NO_ONE else said.get(pair) == "yes")

        kept = ([stands(*each) for each in self._words(links)] for links in self._links)
        return [
            replace(links, rows=list(compress(links.rows, own)), takes_answers=links.takes_answers or not all(own))
            for links, own in zip(self._links, kept, strict=True)
        ]

    def _words(self, links: Links) -> list[tuple[tuple[int, int], str]]:
        """Each row's pair and its meaning, which is empty if it names an unknown entity."""
        pairs, swapped = (each.tolist() for each in ids_of(links, links.rows, *self._graphs))
        words = []
        for link, pair, turned in zip(links.rows, pairs, swapped, strict=True):
            source, target = turned if links.is_symmetric and min(pair) < 0 <= min(turned) else pair
            words.append(((source, target), meaning(link) * (source >= 0 and (target >= 0 or not link.target))))
        return words
