"""The rules by which files become graphs, as each release had them.

A stored model or search goes on reading its files as it first did, or they would no longer be the graphs that it
knows. Only `user_files` and `kagan.ontologies` act on these rules. Everything else hands them on unopened.
"""

from enum import IntEnum


class ReadingRules(IntEnum):
    """The numbers are stored in models and plans."""

    EDGES_ONLY = 1
    """Release 0.1.0: every triple is an edge, and literals and blank nodes are entities."""
    WITHOUT_ONTOLOGIES = 2
    """Release 0.2.0: a class or a property is an entity like any other, and so is the vocabulary of RDF and OWL.

    Tables are read as `FormerReadOptions` says.
    """
    CURRENT = 3
