"""Decisions where few entities have a counterpart, with no labels: `python benchmarks/deciding.py [--family NAME]`."""

import argparse

import numpy as np
import pandas as pd
from common import print_header, print_row
from sklearn.feature_extraction.text import TfidfVectorizer
from thinning import FAMILIES, Thinned, thinned

import kagan
from kagan.evaluation.decisions import Cuts, Reliability

OVERLAPS = (0, 0.02, 0.1, 0.5, 1)


def by_kagan(task: Thinned) -> pd.DataFrame:
    return kagan.align(task.source, task.target, options=kagan.ReadOptions(id="key")).model.match().to_pandas()


def by_tf_idf(task: Thinned) -> pd.DataFrame:
    """The plain baseline: each source's nearest target by the character trigrams of all fields, with the cosine."""
    texts = [table.drop(columns="key").agg(" ".join, axis=1) for table in (task.source, task.target)]
    vectoriser = TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 3), dtype=np.float32).fit(pd.concat(texts))
    cosines = (vectoriser.transform(texts[0]) @ vectoriser.transform(texts[1]).T).toarray()
    targets = task.target["key"].to_numpy()[cosines.argmax(axis=1)]
    return pd.DataFrame({"source": task.source["key"], "target": targets, "score": cosines.max(axis=1).clip(0, 1)})


def measured(matches: pd.DataFrame, task: Thinned) -> dict[str, float]:
    """A measure that has no meaning for this task is left out."""
    scores, is_right = matches["score"].to_numpy(), (matches["source"].map(task.truth) == matches["target"]).to_numpy()
    reliability, is_kept, is_sure = Reliability.of(scores, is_right), scores >= 0.5, scores >= 0.9
    found = {"Calibration error": reliability.error} if reliability else {}
    if not task.truth:
        return found | {"Sources that reach 0.5 (%)": 100 * is_kept.sum() / len(task.source)}
    found["F1 at 0.5"] = 200 * is_right[is_kept].sum() / (is_kept.sum() + len(task.truth))
    found["F1 at the best cut"] = 100 * Cuts.of(scores, is_right, len(task.truth)).best()[0]
    return found | ({"Right at 0.9 (%)": 100 * is_right[is_sure].mean()} if is_sure.any() else {})


def results(families: list[str]) -> pd.DataFrame:
    """A row for each task, overlap, matcher and measure. Each task's F1 is printed as it comes."""
    rows = []
    print_header("F1 at 0.5, or with no overlap the % that reach it (TF-IDF's)", *(f"{each:.0%}" for each in OVERLAPS))
    for name, read in (task for family in families for task in FAMILIES[family].items()):
        linked, cells = read(), []
        for overlap in OVERLAPS:
            task = thinned(linked, overlap)
            both = {"kagan": measured(by_kagan(task), task), "TF-IDF": measured(by_tf_idf(task), task)}
            rows += [(measure, by, overlap, value) for by, found in both.items() for measure, value in found.items()]
            shown = "F1 at 0.5" if overlap else "Sources that reach 0.5 (%)"
            cells.append(f"{both['kagan'][shown]:.1f} ({both['TF-IDF'][shown]:.1f})")
        print_row([name, *cells])
    return pd.DataFrame(rows, columns=["measure", "by", "overlap", "value"])


def print_means(rows: pd.DataFrame) -> None:
    means = rows.groupby(["measure", "by", "overlap"])["value"].mean()
    print_header("Mean over the tasks (TF-IDF's)", *(f"{each:.0%}" for each in OVERLAPS))
    for measure, own in means.groupby(level="measure"):
        digits = 2 if measure == "Calibration error" else 1
        pairs = ([own.get((measure, by, overlap), np.nan) for by in ("kagan", "TF-IDF")] for overlap in OVERLAPS)
        print_row([measure, *("" if np.isnan(a) else f"{a:.{digits}f} ({b:.{digits}f})" for a, b in pairs)])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--family", action="append", choices=FAMILIES, help="repeatable (default: all)")
    print_means(results(parser.parse_args().family or list(FAMILIES)))
