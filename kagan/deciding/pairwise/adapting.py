"""The signals that come from an earlier guess at every pair's chance: from the pairs around it, and from all."""

import numpy as np
from scipy import sparse, special

from kagan.deciding.adapting import MOST_ODDS, SURENESS_POWER, by_fields, by_mixture
from kagan.deciding.pairwise.candidates import Candidates, best_of_the_others
from kagan.deciding.pairwise.signals import both_ends
from kagan.deciding.signals import Signals
from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.row_products import row_products

# These bound the cost: only a record's likeliest partners speak for it, and only those with this chance or more.
_MOST_PARTNERS = 32
_LEAST_CHANCE = 0.05
# So do these: the mixture is fitted to about this many pairs, and a record with more neighbours passes nothing on.
_MIXTURE_SAMPLE = 20_000
_HUB_DEGREE = 1000
_COSINE_STEPS = 50


def adapted_pair_signals(
    candidates: Candidates,
    edges: sparse.csr_array | None,
    grades: tuple[Ints, Ints],
    log_odds: Floats,
    believed: Floats,
) -> Signals:
    """`edges` is as in `PairEvidence`, and `grades` as for `by_fields`.

    The `believed` log odds are the earlier `log_odds`, but for the pairs whose outcome is known.
    """
    chances, earlier = special.expit(believed), log_odds.clip(-MOST_ODDS, MOST_ODDS)
    sureness, partners = chances**SURENESS_POWER, _partners(candidates, chances)
    return {
        "earlier log odds": earlier,
        **_by_partners(candidates, partners),
        **_by_rivals(candidates, chances, earlier, believed.clip(-MOST_ODDS, MOST_ODDS)),
        **_by_sure_cosines(candidates.cosines, sureness),
        **_by_edges(candidates, partners, edges, sureness),
        **by_fields(*grades, chances, sureness),
        **by_mixture(log_odds, step=1 + len(log_odds) // _MIXTURE_SAMPLE),
    }


def _partners(candidates: Candidates, chances: Floats) -> sparse.csr_array:
    """(records, records) each record's chances with its likeliest partners."""
    likely = np.flatnonzero(chances >= _LEAST_CHANCE)
    ends, weights = candidates.ends[likely], np.repeat(chances[likely], 2)
    order = np.lexsort((-weights, own := ends.ravel()))
    order = order[np.arange(len(order)) - np.searchsorted(own[order], own[order]) < _MOST_PARTNERS]
    cells = own[order], ends[:, ::-1].ravel()[order]
    return sparse.csr_array((weights[order], cells), shape=(len(candidates.files),) * 2, dtype=np.float32)


def _by_partners(candidates: Candidates, partners: sparse.csr_array) -> Signals:
    """Two records of one entity have the same other partners. Those of two entities each have their own."""
    ends, signals = candidates.ends, Signals()
    for kind, matrix in (("partners", partners), ("sure partners", partners.power(SURENESS_POWER))):
        shared, itself = row_products(matrix, matrix, ends), sparse.eye_array(matrix.shape[0], format="csr")
        own = np.column_stack([row_products(matrix, itself, ends), row_products(itself, matrix, ends)])
        others = (matrix.sum(axis=1)[ends] - own).clip(0)
        by_end = {
            f"{kind} that the other lacks": np.log1p((others - shared[:, None]).clip(0)),
            f"share of the {kind} in common": shared[:, None] / (others + 0.3),
        }
        signals |= {f"{kind} in common": np.log1p(shared), f"has {kind} in common": np.tanh(2 * shared)}
        signals |= both_ends(by_end)
    return signals


def _by_rivals(candidates: Candidates, chances: Floats, log_odds: Floats, believed: Floats) -> Signals:
    """How the pair does against the best other one of either end, and how many records of its files have a partner."""
    lists, is_single = candidates.lists, candidates.is_single
    rival = best_of_the_others(lists, believed, -MOST_ODDS)
    lead = np.tanh((log_odds[:, None] - rival) / 3)
    by_end = {"chance of the best rival": special.expit(rival), "lead over the best rival": lead}
    signals = both_ends(by_end) | both_ends({f"{name} at a single end": is_single * by_end[name] for name in by_end})
    best, mass = np.zeros(len(candidates.files) * candidates.n_files), np.bincount(lists.ravel(), np.repeat(chances, 2))
    np.maximum.at(best, lists.ravel(), np.repeat(chances, 2))
    files, sizes = candidates.files[candidates.ends], np.bincount(candidates.files)
    between = np.zeros((len(sizes), len(sizes)))
    np.add.at(between, candidates.files, best.reshape(-1, len(sizes)))
    with_partner = (between[files, files[:, ::-1]] - chances[:, None] + 0.5) / (sizes[files] + 1)
    return signals | {
        **both_ends({"share with a partner": with_partner, "log of the share with a partner": np.log(with_partner)}),
        "partners of those that have any": np.full(
            len(chances), np.log((mass.sum() + 1) / (best.sum() + 1)), np.float32
        ),
    }


def _by_sure_cosines(cosines: Floats, sureness: Floats) -> Signals:
    """Where the sure pairs are all but equal, a pair that is merely alike is suspect."""
    steps = (cosines.clip(0, 1) * _COSINE_STEPS).astype(np.intp)
    counts = np.bincount(steps, sureness, _COSINE_STEPS + 1) + np.linspace(0, 2 / _COSINE_STEPS, _COSINE_STEPS + 1)
    as_low = (np.cumsum(counts)[steps] - sureness).clip(0) / (counts.sum() - sureness)
    usual = counts @ np.linspace(0, 1, len(counts)) / counts.sum()
    return {
        "rarity of so low a cosine": np.log(as_low + 0.005).astype(np.float32),
        "cosine beyond the usual": (cosines - usual).astype(np.float32),
    }


def _by_edges(
    candidates: Candidates, partners: sparse.csr_array, edges: sparse.csr_array | None, sureness: Floats
) -> Signals:
    """The neighbours of one end that are, or are partners of, those of the other. Neighbours are seldom duplicates."""
    nothing: Floats = np.zeros(len(candidates), np.float32)
    kept = lost = excess = are_neighbours = nothing
    if edges is not None:
        ends, degrees, itself = candidates.ends, edges.sum(axis=1), sparse.eye_array(edges.shape[0], format="csr")
        passed_on = sparse.csr_array(edges * ((degrees <= _HUB_DEGREE) / np.log2(2 + degrees)))
        reached = sparse.csr_array(passed_on @ (partners + itself)).minimum(1)
        kept = (row_products(reached, edges, ends) + row_products(edges, reached, ends)) / 2
        most = np.maximum(passed_on.sum(axis=1)[ends].min(axis=1), kept)
        usual = (sureness @ kept + 0.1) / (sureness @ most + 1)
        lost, excess = usual * (most - kept), (kept + usual) / (most + 1) - usual
        are_neighbours = row_products(edges, itself, ends)
    return {
        "edges kept": np.log1p(4 * kept),
        "edges lost": np.log1p(4 * lost),
        "share of edges kept, beyond the usual": excess,
        "are neighbours": are_neighbours,
    }
