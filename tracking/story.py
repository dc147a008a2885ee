"""Why a search's winner won, in a few sentences."""

from dataclasses import dataclass
from typing import Any

from tracking.importance import gain_in_phase
from tracking.records import Heading, TrialRecord, ranked, short_value

_CHANGES_NAMED = 3


@dataclass(frozen=True)
class StageGain:
    """The `score` that was kept after a stage, and how much the stage added. A first stage has no `gain`."""

    name: str
    score: float
    gain: float | None


def stage_gains(trial: TrialRecord, winner: dict[str, Any]) -> list[StageGain]:
    """The stages that the best trial went through, and then joining if that made the winner."""
    scores = {step["stage"]: step["score"] for step in trial.history}
    scores |= {"joining": winner["score"]} if winner.get("joined") else {}
    before = [None, *scores.values()]
    return [
        StageGain(name, score, None if earlier is None else score - earlier)
        for (name, score), earlier in zip(scores.items(), before, strict=False)
    ]


def why_it_won(heading: Heading, records: list[TrialRecord], winner: dict[str, Any]) -> list[str]:
    best, first = ranked(records)[0], records[0]
    if best is first:
        sentences = [f"No trial beat trial 0, which has the base settings and scores {best.score:.4f}."]
    else:
        against = f", against {first.score:.4f} for trial 0, which has the base settings" if first.score else ""
        sentences = [f"The best trial is {best.number}, with {best.score:.4f}{against}."]
    sentences += [_change(heading, records, trial) for trial in _lineage(records, best)]
    first_stage, *later = stage_gains(best, winner)
    if stages := [stage for stage in later if stage.name != "joining"]:
        added = (f"{stage.name} added {f'{stage.gain:+.4f}' if stage.gain else 'nothing'}" for stage in stages)
        sentences.append(
            f"In trial {best.number}, {first_stage.name} reached {first_stage.score:.4f}; {', '.join(added)}."
        )
    if joined := winner.get("joined"):
        verb = "added" if (later[-1].gain or 0) > 0 else "is safer than picking one, though it changed the score by"
        sentences.append(f"Joining {len(joined)} trials {verb} {later[-1].gain:+.4f}, for {winner['score']:.4f}.")
    return sentences


def _lineage(records: list[TrialRecord], trial: TrialRecord) -> list[TrialRecord]:
    """The trials whose changes it has, the earliest first."""
    return [] if trial.parent is None else [*_lineage(records, records[trial.parent]), trial]


def _change(heading: Heading, records: list[TrialRecord], trial: TrialRecord) -> str:
    parent, gain = records[trial.parent or 0], gain_in_phase(heading, records, trial)
    named = [
        f"{name} from {short_value(parent.params[name])} to {short_value(value)}"
        if name in parent.params
        else f"{name} to {short_value(value)}"
        for name, value in list(trial.changed.items())[:_CHANGES_NAMED]
    ]
    more = f" and {len(trial.changed) - len(named)} more" * (len(trial.changed) > len(named))
    sentence = f"Trial {trial.number} built on trial {parent.number}, and changed {', '.join(named)}{more}."
    if gain is None:
        return sentence
    effect = f"gained {gain:.4f}" if gain > 0 else f"lost {-gain:.4f}" if gain < 0 else "made no difference"
    return f"{sentence} That {effect}{f' in the phase {trial.phase}' if trial.phase else ''}."
