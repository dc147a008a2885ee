"""`kagan suggest` and `kagan review`."""

import logging
from argparse import Namespace
from collections.abc import Mapping
from typing import Any

from kagan.data.dataset import Dataset
from kagan.data.load import pool_files
from kagan.data.pool_files import PoolFiles
from kagan.data.user_files import ROLES
from kagan.errors import InputError
from kagan.files.overwriting import holds_only_questions
from kagan.files.read import Source
from kagan.files.write import check_table_destination, write_matches
from kagan.model import Model, parts_of
from kagan.training.training import Training
from tune.cli.console import say, show_suspects, wait_for_ctrl_c
from tune.cli.explaining import chosen_model
from tune.cli.fitting import given_files, input_paths, open_model, shown_model_for, training_of
from tune.cli.inputs import announce, pool_options_of, read_options

_log = logging.getLogger(__name__)


def suggest(flags: Namespace) -> dict[str, Any]:
    check_table_destination(flags.out)
    if flags.out.exists() and not holds_only_questions(flags.out):
        raise InputError(f"{flags.out} has answers or other content, which would be lost. Choose another --out.")
    model = open_model(place := chosen_model(flags))
    rows = write_matches(questions := model.suggest(flags.count, top_k=flags.top_k), flags.out)
    graph, _, alignment = parts_of(model)
    are_pairs, suspects = alignment.decisions.is_pairwise, model.suspects().to_pylist()
    count = rows if are_pairs else len(questions["source"].unique())
    if count < flags.count:
        _log.warning("Only %d %s are left to ask about.", count, "pairs" if are_pairs else "sources")
    show_suspects(suspects)
    say(f"Wrote {count:,} questions to {flags.out}, in {rows:,} rows. Under `match`, put yes or no.")
    if not are_pairs:
        say("If no candidate is right, type the right target over one; or clear it and put no, if there is none.")
    say(f"Then give the file to `kagan {'resolve' if graph.files else 'align'}` as one more --links.")
    return {"model": place, "questions": count, "rows": rows, "out": str(flags.out), "suspects": suspects}


def review(flags: Namespace) -> dict[str, Any]:
    from kagan.reviewing.server import Review

    if sum(path.resolve() == flags.links[-1].resolve() for path in input_paths(flags)) > 1:
        raise InputError(f"{flags.links[-1]} would take the answers, and is another file of this command too.")

    def first_model(training: Training, dataset: Dataset) -> Model:
        announce(dataset)
        return shown_model_for(training, dataset)[0]

    training = training_of(flags, update=True)
    files: Mapping[str, Source] | PoolFiles
    if flags.resolve or len(flags.target) != 1 or (training.model and parts_of(training.model)[0].files):
        options = pool_options_of(flags, files := pool_files([flags.source, *flags.target]), training.model)
    else:
        files = given_files(flags, (role for role in ROLES if role != "links")) | {"target": flags.target[0]}
        options = read_options(flags)
    served = Review(training, files, flags.links, options, flags.evidence, flags.port, first_model)
    say(f"Open {served.url}", "bold")
    say(f"Each answer is saved to {flags.links[-1]} at once. Ctrl-C ends the review.")

    def serve() -> None:
        with served:
            wait_for_ctrl_c()

    return {"url": served.url, "links": str(flags.links[-1]), "then": serve}
