"""The best cut, the calibration error and their plot."""

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.image import imread
from sklearn.calibration import calibration_curve

import kagan

judged = st.lists(st.tuples(st.integers(1, 20).map(lambda n: n / 20), st.booleans()), min_size=1, max_size=12)


def tables(rows):
    """Matches with these (score, is right) rows, and a reference that has a pair for each source and one more."""
    matches = [
        {"source": f"s{i}", "target": f"t{i}" if right else "wrong", "score": score}
        for i, (score, right) in enumerate(rows)
    ]
    return pa.Table.from_pylist(matches), pa.Table.from_pylist(
        [{"source": f"s{i}", "target": f"t{i}"} for i in range(len(rows) + 1)]
    )


@given(judged)
def test_the_best_cut_is_the_highest_that_gives_the_best_f1_when_it_is_asked_for(rows):
    found = kagan.evaluate(*tables(rows))
    f1, cut = max((kagan.evaluate(*tables(rows), min_score=score).f1, score) for score, _ in rows)
    assert (found.best_f1, found.best_min_score) == (f1, cut if f1 else None)


@pytest.mark.parametrize("seed", range(5))
def test_the_calibration_error_is_that_of_scikit_learns_curve(seed):
    rng = np.random.default_rng(seed)
    scores = rng.beta(0.5, 2, 60 * (seed + 1))
    is_right = rng.random(len(scores)) < scores**0.5
    shares, means = calibration_curve(is_right, scores, n_bins=10)
    counts = np.histogram(scores, 10, (0, 1))[0]
    found = kagan.evaluate(*tables(list(zip(scores, is_right, strict=True))))
    assert found.calibration_error == pytest.approx(np.average(abs(shares - means), weights=counts[counts > 0]))


def test_scores_that_are_no_chances_have_a_best_cut_and_no_calibration_error(tmp_path):
    found = kagan.evaluate(*tables([(87.0, True), (42.0, False), (-3.0, False)]), plot=tmp_path / "plot.svg")
    assert (found.best_min_score, found.calibration_error) == (87, None)
    assert "they are no chances" in (tmp_path / "plot.svg").read_text()


def test_a_file_with_no_match_has_no_cut_and_is_still_drawn(tmp_path):
    matches = pa.table({"source": ["s0"], "target": ["t0"], "match": ["no"]})
    found = kagan.evaluate(matches, tables([])[1], plot=tmp_path / "plot.pdf")
    assert (found.best_f1, found.best_min_score, found.calibration_error) == (0, None, None)
    assert (tmp_path / "plot.pdf").read_bytes().startswith(b"%PDF")


def test_the_command_gives_the_measures_and_the_plot_and_writes_over_no_table(workspace):
    (workspace.path / "m.csv").write_text(matches := "source,target,score\na,x,0.95\nb,y,0.35\nc,x,0.25\n")
    (workspace.path / "r.csv").write_text("source,target\na,x\nb,y\n")
    command = "evaluate", "m.csv", "--reference", "r.csv", "--plot"
    found = workspace.json(*command, "plot.png")
    assert (found["best_f1"], found["best_min_score"]) == (1, 0.35)
    assert found["calibration_error"] == pytest.approx((0.05 + 0.65 + 0.25) / 3)
    assert imread(workspace.path / "plot.png").std() > 0.05
    assert "ends in .png" in workspace.refusal(*command, "m.csv") and (workspace.path / "m.csv").read_text() == matches
