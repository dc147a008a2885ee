"""Writing the merged entities, as a table or as a graph."""

from pathlib import Path

import pyoxigraph as rdf

from kagan.clustering.clusters import Clusters
from kagan.clustering.merged_graph import PREFIXES, MergedGraph
from kagan.clustering.merged_table import merged_table
from kagan.clustering.merging import merged_entities
from kagan.data.graph import Graph
from kagan.errors import InputError
from kagan.files.write import check_destination, write_matches
from kagan.store.atomic import atomic_path
from kagan.values.fitted import ValueMatcher

_GRAPH_FORMATS = {".nt": rdf.RdfFormat.N_TRIPLES, ".ttl": rdf.RdfFormat.TURTLE}


def check_merged_destination(path: Path) -> str:
    if (ending := check_destination(path)) in (".sssom.tsv", ".rdf"):
        raise InputError(
            f"{path} cannot hold merged records. Use .csv, .xlsx, .tsv or .parquet; or .ttl or .nt for a graph."
        )
    return ending


def write_merged(pool: Graph, clusters: Clusters, matcher: ValueMatcher | None, path: Path) -> None:
    ending, entities = check_merged_destination(path), merged_entities(pool, clusters.numbers, matcher)
    if ending not in _GRAPH_FORMATS:
        write_matches(merged_table(pool, clusters.numbers, entities), path)
        return
    with atomic_path(path) as scratch:
        rdf.serialize(MergedGraph(pool, list(entities)).triples(), scratch, _GRAPH_FORMATS[ending], prefixes=PREFIXES)
