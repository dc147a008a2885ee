"""Small ontologies, written as Turtle in a test. The source's own prefix is `a:` and the target's is `b:`."""

import kagan
from kagan.files.namespaces import OBO, STANDARD_PREFIXES

PREFIXES = {
    **STANDARD_PREFIXES,
    "a": "http://a.example/",
    "b": "http://b.example/",
    "dcterms": "http://purl.org/dc/terms/",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "obo": OBO,
    "oio": "http://www.geneontology.org/formats/oboInOwl#",
    "skosxl": "http://www.w3.org/2008/05/skos-xl#",
}
_HEADER = "".join(f"@prefix {name}: <{space}> .\n" for name, space in PREFIXES.items())
_GARDEN = {"Plant": ("Tree", "Shrub", "Fern"), "Tool": ("Spade", "Rake"), "Soil": ("Clay", "Loam")}


def garden(side):
    """A few classes that both sides have, so that no ontology consists of the case in question alone."""
    upper = "".join(f"{side}:{name} a owl:Class .\n" for name in _GARDEN)
    lower = (f"{side}:{name} rdfs:subClassOf {side}:{parent} .\n" for parent in _GARDEN for name in _GARDEN[parent])
    return upper + "".join(lower)


def turtle_files(folder, source, target):
    paths = folder / "a.ttl", folder / "b.ttl"
    for path, text in zip(paths, (source, target), strict=True):
        path.write_text(_HEADER + text, encoding="utf-8")
    return paths


def aligned(folder, source, target, *, with_garden=True, **arguments):
    both = (garden(side) * with_garden + text for side, text in zip("ab", (source, target), strict=True))
    return kagan.align(*turtle_files(folder, *both), **arguments)


def curie(iri):
    return next((f"{name}:{iri[len(space) :]}" for name, space in PREFIXES.items() if iri.startswith(space)), iri)


def said(table):
    """Each row's target and predicate by its source, all as CURIEs."""
    return {curie(row["source"]): (curie(row["target"]), row["predicate"]) for row in table.to_pylist()}


def likely(model):
    """Each source's target, where the match is likelier than not."""
    return {source: target for source, (target, _) in said(model.match(min_score=0.5, predicates=True)).items()}


def chance(model, source, target):
    rows = model.match(top_k=20).to_pylist()
    return sum(row["score"] for row in rows if (curie(row["source"]), curie(row["target"])) == (source, target))
