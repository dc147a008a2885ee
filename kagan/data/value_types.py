"""The types that a user states for columns and attributes, where the guess would be wrong."""

import re
from collections.abc import Mapping
from dataclasses import replace

from kagan.data.graph import Graph
from kagan.errors import unknown_name
from kagan.files.options import VALUE_TYPES, ReadOptions


def local_name(attribute: str) -> str:
    """The end of an IRI, or the whole of any other label."""
    return re.split("[/#]", attribute)[-1] if "://" in attribute else attribute


def with_stated_types(source: Graph, target: Graph, options: Mapping[str, ReadOptions]) -> tuple[Graph, Graph]:
    """The graphs with the `value_types` of their roles' options. A column that both are given need only be in one."""
    graphs = {"source": source, "target": target}
    stated = {
        side: {**(options[side].value_types or {}), **(options[f"{side}_values"].value_types or {})} for side in graphs
    }
    for column, kind in {pair for own in stated.values() for pair in own.items()}:
        if kind not in VALUE_TYPES:
            raise unknown_name("value type", kind, VALUE_TYPES)
        meant = [label for side, graph in graphs.items() if column in stated[side] for label in graph.attributes]
        if column not in (*meant, *map(local_name, meant)):
            raise unknown_name("column", column, sorted(set(map(local_name, meant))))

    def typed(graph: Graph, own: Mapping[str, str]) -> Graph:
        read = dict(zip(graph.attributes, graph.values.types, strict=False))
        types = tuple(own.get(label, own.get(local_name(label), read.get(label, ""))) for label in graph.attributes)
        return replace(graph, values=replace(graph.values, types=types)) if any(types) else graph

    return typed(source, stated["source"]), typed(target, stated["target"])
