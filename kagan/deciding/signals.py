"""The signals from which a best match is judged: how alike its ends are, and how far it leads its rivals.

Each is a named number for every match, and treats both sides alike. Their names are those of the shipped weights.
"""

import numpy as np

from kagan.data.dataset import Task
from kagan.deciding.overlaps import Bags, Overlap
from kagan.runtime.arrays import Floats
from kagan.values.comparison import LATENT_TYPE, TRANSLATED
from kagan.values.fields import MISSING, PARTLY, UNLIKE, Fields
from kagan.values.fitted import ValueMatcher
from kagan.values.views import CODES, GRAMS, WORDS
from kagan.voting.contest import Contest

Signals = dict[str, Floats]
CONSTANT = "constant"
# Set by hand: leads count in full up to about this, and then ever less.
_SMALL_LEAD = 0.05
# Set by hand: a match whose bag leads by this is a clear one.
_CLEAR_LEAD = 0.15
_TINY = 1e-9


def first_signals(task: Task, matcher: ValueMatcher, contest: Contest, fields: list[Fields]) -> Signals:
    """`fields` are those of the best matches, the runners-up and the suitors."""
    bags, contenders = Bags.of(matcher), (contest.best, contest.runner_up, contest.suitor)
    overlaps = [bags.overlap(pairs.sources, pairs.targets) for pairs in contenders]
    best, runner_up, suitor = (
        {"score": pairs.scores, **likeness_signals(matcher, overlap, own)}
        for pairs, overlap, own in zip(contenders, overlaps, fields, strict=True)
    )
    signals = best | difference_signals(matcher, overlaps[0], fields[0]) | _beyond_spelling(task, matcher, contest)
    for name, own in best.items():
        signals[f"{name}, lead over the nearer rival"] = own - np.maximum(runner_up[name], suitor[name])
        signals[f"{name}, lead over the further rival"] = own - np.minimum(runner_up[name], suitor[name])
    has_rival = np.concatenate([contest.runner_up.targets, contest.suitor.targets]) >= 0
    for name in ("score", "cosine", "field likeness"):
        signals[f"{name}, small lead"] = np.arcsinh(signals[f"{name}, lead over the nearer rival"] / _SMALL_LEAD)
        # All sources' rivals show how alike two strangers can be here.
        strangers = np.sort(np.concatenate([runner_up[name], np.minimum(suitor[name], best[name])])[has_rival])
        n_as_alike = len(strangers) - np.searchsorted(strangers, best[name] - 1e-6)
        signals[f"{name}, rarity among rivals"] = np.log((len(strangers) + 2) / (n_as_alike + 1))
        signals[f"{name}, lead over most rivals"] = best[name] - (np.quantile(strangers, 0.95) if len(strangers) else 0)
    shares = contest.shares.clip(1e-4, 1 - 1e-4)
    return signals | {
        "share": shares,
        "log odds of the share": np.log(shares / (1 - shares)),
        "is the target's best": np.float32(1) * (contest.best.scores >= contest.suitor.scores),
        "suitor's share elsewhere": contest.suitor_elsewhere,
        "copies": np.log(contest.n_copies),
    }


def likeness_signals(matcher: ValueMatcher, overlap: Overlap, fields: Fields) -> Signals:
    """What is measured of the rivals too."""
    cosines = overlap.products / np.sqrt(np.maximum(overlap.squares.prod(axis=0), _TINY))
    return {
        "cosine": overlap.products.sum(axis=1),
        "cosine of codes": cosines[:, CODES],
        "shared rare grams": np.log1p(overlap.shared[:, GRAMS]),
        "name likeness": (fields.likeness * fields.rarity * matcher.comparer.joins_names).max(axis=1),
        "field likeness": mean_over_fields(matcher, fields, fields.likeness),
        "rare fields that agree": np.log1p((fields.likeness**2 * fields.rarity).sum(axis=1)),
    }


def difference_signals(matcher: ValueMatcher, overlap: Overlap, fields: Fields) -> Signals:
    is_compared, excess = fields.levels != MISSING, matcher.comparer.attributes.excess
    signals = {
        "fields compared": np.log1p(is_compared.sum(axis=1)),
        "share of the fields compared": is_compared @ excess / excess.sum(),
        "share of unlike fields": mean_over_fields(matcher, fields, fields.levels == UNLIKE),
        "share of partly alike fields": mean_over_fields(matcher, fields, fields.levels == PARTLY),
        "both have codes": np.float32(1) * (overlap.squares[:, :, CODES] > 0).all(axis=0),
    }
    for view, tokens in ((WORDS, "words"), (CODES, "codes")):
        signals[f"shared rare {tokens}"] = np.log1p(overlap.shared_rare[:, view])
        weight = overlap.lacking_weight[:, :, view] / np.maximum(overlap.squares[:, :, view], _TINY)
        for name, lacking in (("share of", weight), ("rare", np.log1p(overlap.lacking_rarity[:, :, view]))):
            signals[f"{name} {tokens} that each lacks"] = lacking.min(axis=0)
            signals[f"{name} {tokens} that one lacks"] = lacking.max(axis=0)
    return signals


def mean_over_fields(matcher: ValueMatcher, fields: Fields, values: np.ndarray) -> Floats:
    """Over those that both ends have, each weighted by how well it agrees on matches."""
    excess = matcher.comparer.attributes.excess.astype(np.float32)
    return values @ excess / np.maximum((fields.levels != MISSING) @ excess, _TINY)


def _beyond_spelling(task: Task, matcher: ValueMatcher, contest: Contest) -> Signals:
    best, measure = contest.best, np.arange(matcher.comparer.n_measures)
    by_values, by_type, translated = (
        matcher.scores(best.sources, best.targets[:, None], weights)[:, 0]
        for weights in (None, np.float32(1) * (measure == LATENT_TYPE), np.float32(1) * (measure == TRANSLATED))
    )
    degrees = np.minimum(task.source.degrees[best.sources], task.target.degrees[best.targets])
    return {
        "latent type": by_type,
        "translated cosine": translated,
        "votes": best.scores - by_values,
        "edges": np.log1p(degrees),
    }


def run_signals(
    matcher: ValueMatcher, contest: Contest, signals: Signals, pool: np.ndarray, sizes: tuple[int, int]
) -> dict[str, float]:
    """What is the same for all matches. `pool` marks the open ones, and `sizes` counts each side's open entities."""
    smaller, larger = sorted(max(size, 1) for size in sizes)
    per_entity = pool / contest.n_copies / smaller
    return {
        "size of the smaller side": float(np.log(smaller)),
        "size of the larger side": float(np.log(larger)),
        "dissent": matcher.fitted.dissent,
        "agreement of the best field": float(matcher.comparer.attributes.excess.max()),
        "share of clear matches": float(per_entity @ (signals["cosine, lead over the nearer rival"] > _CLEAR_LEAD)),
        "share of mutual matches": float(per_entity @ signals["is the target's best"]),
        "share of copies": float((contest.n_copies > 1).mean()),
    }
