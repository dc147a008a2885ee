"""What a person would call an entity or an attribute."""

import re
from urllib.parse import unquote

import numpy as np

from kagan.data.graph import Graph
from kagan.runtime.arrays import Ints

# From the surest to the least sure.
_NAME_ATTRIBUTES = ("preflabel", "label|name|title", ".*(label|name|title)")
PART_OF_A_NAME, UNNAMED = len(_NAME_ATTRIBUTES) - 1, len(_NAME_ATTRIBUTES)


def short(label: str) -> str:
    """An IRI's last part, as words. Any other label stays as it is."""
    if not re.match(r"[A-Za-z][\w+.-]*://", label):
        return label
    return unquote(re.split("[/#]", label.rstrip("/#"))[-1]).replace("_", " ") or label


def plain_name(label: str) -> str:
    """What a relation or an attribute is called, with no namespace, case or punctuation: `preflabel`."""
    return re.sub(r"[\W_]", "", short(label).rpartition(":")[2].casefold())


def name_ranks(graph: Graph) -> Ints:
    """(attributes,) how surely each holds the entities' names, by what it is called: 0 is the surest."""
    plain = list(map(plain_name, graph.attributes))
    ranks = (next((i for i, each in enumerate(_NAME_ATTRIBUTES) if re.fullmatch(each, a)), UNNAMED) for a in plain)
    return np.fromiter(ranks, int, len(plain))
