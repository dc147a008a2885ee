"""Every subcommand and flag."""

import argparse
import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NoReturn

import kagan
from kagan.errors import InputError
from kagan.files.options import VALUE_TYPES
from kagan.methods import DEFAULT_METHOD, METHODS
from tracking.masking import masked
from tune.driving.requests import DEFAULT_TRIALS, PRUNERS, SAMPLERS, seconds_in


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {masked(message)} (see `{self.prog} --help`)\n")


def _number(kind: type, low: float, high: float = math.inf) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            if low <= (value := kind(text)) <= high and math.isfinite(value):
                return value
        except ValueError:
            pass
        bounds = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise argparse.ArgumentTypeError(f"{text!r} is not a {'whole ' * (kind is int)}number {bounds}")

    return parse


def _duration(text: str) -> float:
    try:
        return seconds_in(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _size(text: str) -> float:
    if not (size := re.fullmatch(r"(\d+(?:\.\d+)?) ?([kmgt]?)b?", text.lower())):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 500MB, 2GB or 0")
    return float(size[1]) * 1000 ** " kmgt".index(size[2] or " ")


_count = _number(int, 1)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="kagan", description="Align two knowledge graphs, and find, compare and ship the best model.")
    parser.add_argument("--version", action="version", version=f"kagan {kagan.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        name: str, module: str, summary: str, *groups: Callable[[argparse.ArgumentParser], None]
    ) -> argparse.ArgumentParser:
        # No abbreviations: one that works today could become ambiguous when a flag is added.
        sub = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
        )
        sub.set_defaults(handler=f"{module}:{name}")
        for group in groups:
            group(sub)
        return sub

    command("align", "aligning", "two graphs or tables in, matches out", _graphs, _align, _training, _reading, _json)
    resolving = _resolve, partial(_training, with_labels=False), _reading, _json
    command("resolve", "resolving", "find the entities within and across any number of tables or graphs", *resolving)
    command("suggest", "asking", "write the questions whose answers would help a model most", _suggest, _json)
    reviewing = partial(_graphs, may_be_pool=True), _review, partial(_training, with_labels=False), _reading, _json
    command("review", "asking", "answer such questions in a browser", *reviewing)
    command(
        "search",
        "searching",
        "search for the best settings on Ray, and register the winner",
        _dataset,
        _search,
        _tracked,
        _training,
        _running,
        _reading,
        _json,
    )
    comparing = _compare, _fold, _metric, partial(_training, with_method=False), _running, _reading, _json
    command("compare", "comparing", "compare methods, settings or models over folds, seeds and datasets", *comparing)
    train = command("train", "training", "one tracked run, with no Ray", _fold, _tracked, _training, _reading, _json)
    train.add_argument("--dataset", metavar="NAME|DIR", help="see `kagan datasets`; default: that of --config URI")
    train.add_argument(
        "--out", type=Path, metavar="DIR", help="save the model here, with its matches, and not in runs/"
    )
    command(
        "explain",
        "explaining",
        "show an entity's best candidates and the neighbours and values behind them",
        _explain,
        _json,
    )
    command("lookup", "answering", "match new records with a model, and no training", _lookup, _json)
    command(
        "serve", "answering", "serve a model's targets to OpenRefine and other reconciliation clients", _serve, _json
    )
    command("evaluate", "evaluating", "score any tool's matches against a reference", _evaluate, _json)
    runs = command("runs", "browsing", "the leaderboard", _filters, _json)
    runs.add_argument("--limit", type=_count, default=20, metavar="N", help="rows for each dataset (default 20)")
    report = command(
        "report", "browsing", "write one offline HTML page about a search (default: the latest)", _filters, _json
    )
    report.add_argument("--out", type=Path, metavar="FILE", help="default: runs/NAME/report.html")
    ui = command("ui", "browsing", "serve the MLflow UI on this store")
    ui.add_argument("--host", default="127.0.0.1", help="default 127.0.0.1; the UI has no login")
    ui.add_argument("--port", type=_number(int, 1, 65535), default=5000, help="default 5000")
    promote = command("promote", "promoting", "make the best version the champion", _dataset, _reading, _json)
    promote.add_argument("--version", type=_count, metavar="N", help="promote this version, if it is better")
    promote.add_argument(
        "--force", action="store_true", help="promote the challenger or --version, even if it is no better"
    )
    promote.add_argument(
        "--min-confidence",
        type=_number(float, 0, 1),
        default=0,
        metavar="P",
        help="only if it is better in this share of bootstrap resamples, such as 0.95",
    )
    command("rollback", "promoting", "undo the last promotion", _dataset, _json)
    datasets = command("datasets", "browsing", "list the datasets, or fetch and describe some", _fold, _reading, _json)
    datasets.add_argument("names", nargs="*", metavar="NAME|DIR", help="fetch and describe these")
    settings = command("settings", "browsing", "list a method's settings, defaults and search ranges", _json)
    settings.add_argument("method", nargs="?", default=DEFAULT_METHOD, metavar="METHOD")
    cache = command("cache", "caching", "show the cache, or trim it of what was longest unused", _json)
    cache.add_argument("--max-size", type=_size, metavar="SIZE", help="trim it to, say, 2GB; 0 empties it")
    cache.add_argument("--older-than", type=_duration, metavar="TIME", help="remove what was not used for, say, 30d")
    command(
        "reproduce", "reproducing", "run one of the paper's experiments", _reproduce, _fold, _running, _reading, _json
    )
    return parser


def _json(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("--json", action="store_true", help="print one JSON object on stdout, and all else on stderr")


def _fold(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("--fold", type=_count, default=1, metavar="N", help="for a folder in OpenEA's layout (default 1)")


def _dataset(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("--dataset", required=True, metavar="NAME|DIR", help="see `kagan datasets`")
    _fold(sub)


def _filters(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("--dataset", metavar="NAME|DIR", help="only on this dataset")
    sub.add_argument("--name", help="only the search with this name")
    _fold(sub)


def _set(group: argparse._ActionsContainer) -> None:
    group.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change a setting; repeatable")


def _training(sub: argparse.ArgumentParser, with_labels: bool = True, with_method: bool = True) -> None:
    group = sub.add_argument_group("training")
    if with_method:
        text = f"{', '.join(METHODS)}, a plugin's name, or package.module:Class (default {DEFAULT_METHOD})"
        group.add_argument("--method", metavar="M", help=text)
        group.add_argument("--config", metavar="FILE|URI", help="settings or a recipe, in YAML or JSON; or a model's")
    group.add_argument(
        "--evidence",
        choices=("structure", "values", "all"),
        help="edges alone; also values; or also the names in identifiers (default: all, but structure for benchmarks "
        "that forbid names)",
    )
    group.add_argument("--preset", help="`fast` (kagan-plus: no embeddings) or `paper` (kagan: the paper's values)")
    _set(group)
    group.add_argument("--seed", type=_number(int, 0, 2**32 - 1), metavar="N", help="default 0")
    sub.set_defaults(labels=None)
    if with_labels:
        text = "use only N labelled pairs; 0 is unsupervised"
        group.add_argument("--labels", type=_number(int, 0), metavar="N", help=text)


def _reading(sub: argparse.ArgumentParser) -> None:
    group = _formats(sub, "source=, target=, source_values=, target_values=, links=, valid= or test=")
    group.add_argument(
        "--id", action="append", default=[], metavar="COLUMN", help="the file is a table of records, with this key"
    )
    text = f"what a column holds, where the guess is wrong: {', '.join(VALUE_TYPES)}; repeatable"
    group.add_argument("--value-type", action="append", default=[], metavar="COLUMN=TYPE", help=text)
    text = "match only the entities of this class, while the others still give evidence; repeatable"
    group.add_argument("--only-type", action="append", default=[], metavar="CLASS", help=text)
    rules = sub.add_argument_group("what is known of the answer")
    text = "rule out a pair that differs in this column, or in the source's A and the target's B; repeatable"
    rules.add_argument("--must-agree", action="append", default=[], metavar="A[=B]", help=text)
    which = rules.add_mutually_exclusive_group()
    _cardinality(which, "sources to targets (default one-to-one)")
    text = "among several sources: none has duplicates of its own"
    which.add_argument("--duplicate-free", dest="cardinality", action="store_const", const="one-to-one", help=text)


def _cardinality(group: argparse._ActionsContainer, text: str) -> None:
    group.add_argument("--cardinality", choices=("one-to-one", "many-to-one", "one-to-many", "many-to-many"), help=text)


def _formats(sub: argparse.ArgumentParser, roles: str) -> argparse._ArgumentGroup:
    group = sub.add_argument_group("reading files", f"Formats are detected. Start a value with {roles} for one file.")
    for flag, metavar, text in (
        ("--encoding", "NAME", "such as cp1251"),
        ("--delimiter", "TEXT", "such as ';' or tab"),
        ("--header", "yes|no", "whether the first row names the columns"),
        ("--quoting", "yes|no", "whether double quotes wrap fields"),
        ("--columns", "A,B[,C]", "the head, relation and tail columns (or source and target), by name or position"),
    ):
        group.add_argument(flag, action="append", default=[], metavar=metavar, help=text)
    group.add_argument("--strict", action="store_true", help="refuse a bad line, where a few would be skipped")
    return group


def _running(sub: argparse.ArgumentParser) -> None:
    group = sub.add_argument_group("running")
    group.add_argument("--name", help="its state is kept in runs/NAME")
    group.add_argument("--resume", action="store_true", help="go on with --name, or with the latest")
    group.add_argument("--storage", metavar="DIR|URI", help="a shared folder or s3:// URI for checkpoints")
    group.add_argument("--cpus-per-trial", type=_count, default=1, metavar="N", help="default 1")
    group.add_argument("--gpus-per-trial", type=_number(float, 0), default=0, metavar="N", help="default 0")
    group.add_argument("--max-concurrent", type=_count, metavar="N", help="default: as many as fit")
    group.add_argument("--cluster", type=Path, metavar="FILE", help="default: cluster.yaml in this folder, if any")
    group.add_argument(
        "--worker-wait",
        type=_duration,
        default=600,
        metavar="TIME",
        help="start without missing workers after this (default 10m)",
    )


def _search(sub: argparse.ArgumentParser) -> None:
    sub.add_argument(
        "--trials", type=_count, metavar="N", help=f"in all (default {DEFAULT_TRIALS}; with --time-budget, no limit)"
    )
    sub.add_argument("--time-budget", type=_duration, metavar="TIME", help="stop training after, say, 30m")
    sub.add_argument("--space", type=Path, metavar="FILE", help="the settings to search, in place of the method's own")
    text = "score each trial by cross-validation over all known pairs (default: on the validation split)"
    sub.add_argument("--folds", type=_number(int, 2), metavar="K", help=text)
    sub.add_argument("--sampler", type=str.lower, choices=SAMPLERS, help=f"Optuna's (default {SAMPLERS[0]})")
    sub.add_argument("--pruner", type=str.lower, choices=PRUNERS, help=f"default {PRUNERS[0]}")
    text = "first try the best settings of another search, a recipe or a model"
    sub.add_argument("--from", dest="warm_start", metavar="SEARCH|RECIPE|URI", help=text)
    sub.add_argument("--address", metavar="URL", help="submit to this Ray Jobs endpoint, such as http://localhost:8265")
    sub.add_argument("--promote", action="store_true", help="make the winner the champion, if it is better")
    sub.add_argument("--detach", action="store_true", help="on a distant cluster: submit and leave; --resume attaches")


def _metric(sub: argparse.ArgumentParser, *further: str) -> None:
    choices = "mrr", "hits_at_1", "f1", *further
    sub.add_argument("--metric", choices=choices, help="what models are scored by (default: usually mrr)")


def _tracked(sub: argparse.ArgumentParser) -> None:
    _metric(sub, "agreement")
    sub.add_argument("--no-register", dest="register", action="store_false", help="log the model, but make no version")


def _compare(sub: argparse.ArgumentParser) -> None:
    text = "a method, a file of settings or a model's URI; each is compared with the first"
    sub.add_argument("entries", nargs="+", metavar="ENTRY", help=text)
    sub.add_argument("--dataset", action="extend", nargs="+", required=True, metavar="NAME|DIR", help="one or more")
    sub.add_argument("--folds", type=_count, metavar="K", help="of the known pairs, each held out in turn (default 5)")
    sub.add_argument("--seeds", type=_count, metavar="N", help="runs on each fold (default 2)")


def _graphs(sub: argparse.ArgumentParser, may_be_pool: bool = False) -> None:
    sub.add_argument(
        "source",
        type=Path,
        metavar="SOURCE",
        help="triples or records: TSV, CSV, Parquet, N-Triples, Turtle or RDF/XML",
    )
    if may_be_pool:
        sub.add_argument(
            "target", type=Path, nargs="*", metavar="TARGET", help="the graph to match it to; or more sources"
        )
    else:
        sub.add_argument("target", type=Path, metavar="TARGET", help="the graph to match it to")
    for side in ("source", "target"):
        text = f"the {side}'s values: (entity, attribute, value) rows, or a column for each attribute"
        sub.add_argument(f"--{side}-values", type=Path, metavar="FILE", help=text)


def _suggest(sub: argparse.ArgumentParser) -> None:
    _which_model(sub)
    _candidates(sub)
    sub.add_argument("--count", type=_count, default=50, metavar="N", help="sources to ask about (default 50)")
    sub.add_argument("--out", type=Path, required=True, metavar="FILE", help=".csv, .xlsx, .tsv or .parquet")


def _review(sub: argparse.ArgumentParser) -> None:
    text = "ask about the entities of `kagan resolve`; any number of files but two implies it, as does its model"
    sub.add_argument("--resolve", action="store_true", help=text)
    text = "known pairs; repeatable. The last, a CSV or TSV file that need not exist, takes the answers"
    sub.add_argument("--links", type=Path, action="append", required=True, metavar="FILE", help=text)
    sub.add_argument("--model", metavar="URI|DIR", help="start from this model, and not by training one")
    sub.add_argument("--port", type=_number(int, 0, 65535), default=0, help="on 127.0.0.1 (default: any that is free)")


def _matches_out(sub: argparse.ArgumentParser, top_k: int | None = 1) -> None:
    text = ".tsv, .csv, .xlsx, .parquet, .nt, .ttl, .rdf or .sssom.tsv"
    sub.add_argument("--out", type=Path, required=True, metavar="FILE", help=text)
    text = f"candidates for each source (default {top_k or '1; where it may have many, all that are likely'})"
    sub.add_argument("--top-k", type=_count, default=top_k, metavar="K", help=text)
    text = "leave out matches under this (default 0 in a table, and 0.5 in RDF and SSSOM)"
    sub.add_argument("--min-score", type=_number(float, 0, 1), metavar="P", help=text)


def _align(sub: argparse.ArgumentParser) -> None:
    text = "known pairs or answers: columns, owl:sameAs or an OAEI alignment; repeatable"
    sub.add_argument("--links", type=Path, action="append", metavar="FILE", help=text)
    sub.add_argument(
        "--model", metavar="URI|DIR", help="answer with this model; on other graphs, train with its settings"
    )
    sub.add_argument("--update", action="store_true", help="start from the model's matches, and write what changed")
    _matches_out(sub, top_k=None)
    sub.add_argument("--relations-out", type=Path, metavar="FILE", help="default: beside --out, as NAME.relations.EXT")
    sub.add_argument("--save-model", type=Path, metavar="DIR", help="keep the model, for `kagan explain`")
    text = "keep the most matches whose expected precision is P or more"
    sub.add_argument("--precision", type=_number(float, 0, 1), metavar="P", help=text)
    text = "add both names and the fields that conflict; or all fields of both sides too"
    sub.add_argument("--show", choices=("names", "all"), help=text)
    text = "add a column that says what each match asserts, such as owl:equivalentClass or owl:inverseOf"
    sub.add_argument("--predicates", action="store_true", help=text)
    sub.add_argument("--one-to-one", action="store_true", help="use no target twice")


def _resolve(sub: argparse.ArgumentParser) -> None:
    sub.add_argument(
        "files", type=Path, nargs="+", metavar="FILE", help="tables, with --id, or graphs; or a folder of them"
    )
    sub.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="FILE",
        help="file, id, cluster, score: .csv, .xlsx, .tsv or .parquet",
    )
    text = "one record for each entity, in the same formats; or one graph, as .ttl or .nt"
    sub.add_argument("--merged", type=Path, metavar="FILE", help=text)
    text = "known pairs, answers or clusters; an id that several files have is written FILE:ID; repeatable"
    sub.add_argument("--links", type=Path, action="append", metavar="FILE", help=text)
    sub.add_argument("--model", metavar="URI|DIR", help="answer with this model; on other files, use its settings")
    sub.add_argument("--update", action="store_true", help="keep the model's ids of clusters, and write what changed")
    sub.add_argument("--save-model", type=Path, metavar="DIR", help="keep the model, for --update, suggest and explain")


def _evaluate(sub: argparse.ArgumentParser) -> None:
    sub.add_argument(
        "matches", type=Path, metavar="MATCHES", help="links in any format, with or without scores; or clusters"
    )
    sub.add_argument("--reference", type=Path, required=True, metavar="FILE", help="the right pairs or clusters")
    _cardinality(sub, "if a source may have many targets, all its matches count, and not only the best")
    sub.add_argument(
        "--min-score",
        type=_number(float, 0, 1),
        default=0.5,
        metavar="P",
        help="for precision and recall (default 0.5)",
    )
    text = "draw precision and recall against the cut, and the reliability diagram: .png, .svg or .pdf"
    sub.add_argument("--plot", type=Path, metavar="FILE", help=text)
    _formats(sub, "matches= or reference=")


def _explain(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("label", metavar="LABEL", help="an entity of the source graph")
    _which_model(sub)
    _candidates(sub)


def _lookup(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("records", type=Path, metavar="FILE", help="the new records, laid out as the model's source was")
    sub.add_argument("--edges", type=Path, metavar="FILE", help="triples that tie them to sources that the model knows")
    _which_model(sub)
    _matches_out(sub)
    text = "the column that identifies the records (default: the source's; without one, rows are numbered)"
    _formats(sub, "records= or edges=").add_argument("--id", action="append", default=[], metavar="COLUMN", help=text)


def _serve(sub: argparse.ArgumentParser) -> None:
    _which_model(sub)
    sub.add_argument("--host", default="127.0.0.1", help="default 127.0.0.1")
    sub.add_argument("--port", type=_number(int, 0, 65535), default=8000, help="default 8000; 0 is any that is free")
    text = "a best candidate is called a match from this score up (default 0.9)"
    sub.add_argument("--min-score", type=_number(float, 0, 1), default=0.9, metavar="P", help=text)
    text = "put a random secret in the URL, or set KAGAN_SERVE_TOKEN; without one, any web page can read the targets"
    sub.add_argument("--token", action="store_true", help=text)


def _candidates(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("--top-k", type=_count, default=3, metavar="K", help="candidates (default 3)")


def _which_model(sub: argparse.ArgumentParser) -> None:
    which = sub.add_mutually_exclusive_group()
    which.add_argument("--model", metavar="URI|DIR", help="default: the store's only champion or challenger")
    which.add_argument("--dataset", metavar="NAME|DIR", help="use its champion, else its challenger")
    _fold(sub)


def _reproduce(sub: argparse.ArgumentParser) -> None:
    sub.add_argument(
        "experiment",
        metavar="EXPERIMENT",
        help="main, labels, mutual-information, negatives, embeddings, rewards, or a YAML file",
    )
    sub.add_argument("--dataset", action="extend", nargs="+", metavar="NAME|DIR", help="default: the paper's")
    sub.add_argument("--seeds", type=_count, metavar="N", help="runs of each row (default 3)")
    _set(sub)
    sub.add_argument("--dry-run", action="store_true", help="list the runs, and do nothing")
