"""Writes a sample of every stored format: `tests/isolated.sh .venv/bin/python tests/stored/make.py NEW_FOLDER`.

The graphs are synthetic. They are saved too, so that a sample does not depend on the generator.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "support"))

from described import BY_KEY, write_names
from harness import Workspace
from kagan import ReadOptions, align, resolve, write_matches
from kagan.data.load import load_dataset
from kagan.data.synthetic import generate
from kagan.evaluation.label_free import agreement
from kagan.methods import METHODS, method_class
from kagan.model import values_of
from kagan.store.cache import DiskCache
from kagan.training.place import DataPlace
from kagan.training.result import conclude
from kagan.training.training import as_seen_by
from people import Town, registers
from samples import pair_rows, quick_settings, start, trained, write_folder, write_rows
from tracking.recipes import StoredRecipe
from tune.state.plan import TrialSpec
from vocabularies import aligned

TINY = {"dim": 16, "embedding.dim": 16, "embedding.epochs": 100, "adversarial.hidden": 8}
TINY_VALUES = {"values.kind_directions": 2, "values.translations": 2, "values.candidates": 8}
TINY |= TINY_VALUES


def write_model(model, folder):
    model.save(folder)
    write_matches(model.match(top_k=2), folder / "matches.parquet")
    write_matches(model.match_relations(), folder / "relations.parquet", relations=True)
    write_matches(model.match_records(new_records(folder.parent), top_k=2), folder / "lookups.parquet")


def new_records(sample):
    """Some sources' edges and values again, under new labels."""
    files = (sample / "small" / name for name in ("source.tsv", "source_values.tsv"))
    rows = [line.split("\t") for file in files for line in file.read_text().splitlines()]
    chosen = sorted({row[0] for row in rows})[:20]
    return write_rows(sample / "new.tsv", [(f"new {row[0]}", *row[1:]) for row in rows if row[0] in chosen])


def write_checkpoints_and_model(sample):
    dataset, facts = load_dataset(sample / "small"), {}
    for name in METHODS:
        kind = method_class(name)
        tiny = {key: value for key, value in TINY.items() if key in kind.defaults.flat()}
        settings = kind.configure(quick_settings(name) | tiny)
        run = start(name, as_seen_by(name, dataset, settings), settings, 0)
        # One step short of the end, a checkpoint has optimisers and random state in it.
        while run.steps < max(run.method.max_steps - 1, 1):
            run.step()
        run.save(sample / f"checkpoints/{name}.npz")
        facts[name] = {
            "settings": run.method.settings.flat(),
            "scores": [step.current for step in run.history.steps],
            "agreement": agreement(dataset.task, run.trained().scorer),
        }
        if name == "kagan-plus":
            write_model(model := conclude(name, trained(run), dataset).model, sample / "model")
            values_of(model).fitted.save(sample / "fitted-values.npz")
            members = [{"weight": 1, "settings": {"voting.norm_prior": prior}} for prior in (0.2, 1)]
            joined = start(name, dataset, kind.configure(settings.flat() | {"members": members}), 0)
            write_model(conclude(name, trained(joined), dataset).model, sample / "joined")
    (sample / "checkpoints/facts.json").write_text(json.dumps(facts, indent=1) + "\n")


def write_reviewed(sample):
    """A model with suspects, and with each kind of answer to its questions."""
    dataset = load_dataset(sample / "small")
    known, (yes, no, none, skipped) = pair_rows(dataset, dataset.task.labelled), pair_rows(dataset, dataset.test[:4])
    swapped = [(known[0][0], known[1][1]), (known[1][0], known[0][1])]
    rows = [(*pair, "", "yes") for pair in swapped + known[2:]]
    rows += [(*yes, "0.5", "yes"), (*no, "0.5", "no"), (none[0], "", "0", "no"), (*skipped, "0.5", "")]
    (folder := sample / "reviewed").mkdir()
    links = write_rows(folder / "links.tsv", [("source", "target", "score", "match"), *rows])
    model = align(
        sample / "small/source.tsv", sample / "small/target.tsv", links, preset="fast", evidence="structure"
    ).model
    write_model(model, folder)
    write_matches(model.suspects(), folder / "suspects.parquet")


def write_ontologies(sample):
    """A model with each kind of term, an inverse, a replaced class and names in two languages."""
    text = """{0}:Hedge a owl:Class ; rdfs:label "hedge"@en , "Hecke"@de . {0}:Pruning a skos:Concept .
        {0}:Kew a owl:NamedIndividual ; rdfs:label "Kew" . {0}:height a owl:DatatypeProperty ; rdfs:domain {0}:Tree ."""
    source = "a:hasHost a owl:ObjectProperty ; rdfs:domain a:Fern ; rdfs:range a:Tree . a:Hothouse a owl:Class ."
    target = """b:hostOf a owl:ObjectProperty ; rdfs:domain b:Tree ; rdfs:range b:Fern .
        b:Hothouse a owl:Class ; dcterms:isReplacedBy b:Conservatory . b:Conservatory a owl:Class ."""
    (folder := sample / "ontologies").mkdir()
    model = aligned(folder, text.format("a") + source, text.format("b") + target).model
    model.save(folder)
    write_matches(model.match(top_k=2, predicates=True), folder / "matches.parquet")
    write_matches(model.match_relations(predicates=True), folder / "relations.parquet")


def write_entities(sample):
    """A model of a pool, with an answer of each kind and a rule; and one in which a source has many targets."""
    (folder := sample / "entities").mkdir()
    first, second = registers(Town(), 30, files=2)[0]
    for name, table in (("a.csv", first), ("b.csv", second)):
        table.to_csv(folder / name, index=False)
    answers = [("source", "target", "match"), (first.key[0], second.key[0], "yes"), (first.key[1], second.key[1], "no")]
    files, links = (folder / "a.csv", folder / "b.csv"), write_rows(folder / "links.tsv", answers)
    model = resolve(list(files), links, options=BY_KEY, must_agree=["district"]).model
    model.save(folder / "pool")
    write_matches(model.clusters(), folder / "clusters.parquet")
    write_matches(model.merged(), folder / "merged.parquet")
    model = align(
        *files, options=BY_KEY, cardinality="many-to-many", must_agree=["district"], settings=TINY_VALUES
    ).model
    model.save(folder / "many")
    write_matches(model.match(), folder / "matches.parquet")


def write_folds_and_recipe(sample):
    """A cross-validated trial's checkpoint, and the recipe that goes into MLflow with a model."""
    settings = method_class("procrustes").configure({"embedding.dim": 16, "embedding.epochs": 100}).flat()
    spec = TrialSpec(method="procrustes", settings=settings, seed=3, labels=40, metric="hits_at_1", folds=2)
    dataset = spec.seen(load_dataset(sample / "small"))
    trained(spec.new_run(dataset.task, DiskCache())).save(sample / "folds.npz")
    place = DataPlace.of("small", options={"links": ReadOptions(header=False)})
    data = place.describe(dataset) | {"folder": "/data/small"}
    (sample / "recipe.json").write_text(StoredRecipe(spec.recipe(), data).to_json() + "\n")


def write_search(sample):
    with tempfile.TemporaryDirectory() as scratch:
        place = Workspace(Path(scratch))
        shutil.copytree(sample / "small", place.path / "small", dirs_exist_ok=True)
        place.run(
            *place.search_flags("stored", 2, embedding__dim=16, values__kind_directions=2, values__translations=2)
        )
        shutil.copytree(
            place.path / "runs/stored", sample / "search", ignore=shutil.ignore_patterns("*.html", "*.lock")
        )
        plan = sample / "search/plan.json"
        plan.write_text(plan.read_text().replace(str(place.path.resolve()), "/data"))


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir()
    write_names(write_folder(folder / "small", generate("small", 380, 2000, coverage=0.8)))
    write_checkpoints_and_model(folder)
    write_reviewed(folder)
    write_ontologies(folder)
    write_entities(folder)
    write_folds_and_recipe(folder)
    write_search(folder)
