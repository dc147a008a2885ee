"""Settings of neighbour voting."""

from collections.abc import Sized
from typing import Annotated, Literal

from pydantic import Field

from kagan.settings import Choice, Formerly, Range, Settings

# These ask more evidence of a match. They won on held-out known pairs wherever the matches kept few edges.
_CAUTIOUS = {"norm_prior": 1.0, "norm_power": 0.36, "same_two_ends": 0.63, "same_neighbour": 0.03}


class VotingSettings(Settings):
    cycles: Annotated[int, Range(2, 24)] = Field(default=12, ge=1)
    """Most cycles; it stops sooner when the matching stops growing."""
    rounds: Annotated[int, Range(2, 8)] = Field(default=4, ge=1)
    """Rounds in a cycle."""
    growth: Annotated[float, Range(1.0, 1.05)] = Field(default=1.02, ge=1)
    """A cycle must multiply the matching's votes by this for another to follow."""
    restart_share: Annotated[float, Range(0.25, 0.9)] = Field(default=0.5, gt=0, le=1)
    """A cycle starts from this share of the matches, the strongest."""
    few_seeds: Annotated[int, Formerly(0)] = Field(default=1000, ge=0)
    """With fewer, not counting answers to questions, the matching is grown again from its best-connected part."""
    regrowths: Annotated[int, Range(1, 4)] = Field(default=2, ge=1)
    """Most such tries; it stops sooner when they no longer give `growth`."""
    regrowth_share: Annotated[float, Range(0.02, 0.2, log=True)] = Field(default=0.06, gt=0, le=1)
    """That part is the matches of this share of the sources."""
    cautious_below: Annotated[float, Formerly(0.0)] = Field(default=0.6, ge=0, le=1)
    """If the first matches keep a smaller share of the edges, voting asks for more evidence. 0 never does."""
    temperature: Annotated[float, Range(0.02, 0.1, log=True)] = Field(default=0.04, gt=0)
    """Lower values turn votes into a harder matching."""
    competition: Annotated[Literal["scaling", "beliefs"], Choice(("scaling", "beliefs"))] = "scaling"
    """How sources compete for targets: by Sinkhorn scaling, or by belief propagation, which suits sparse graphs."""
    scaling_passes: Annotated[int, Range(5, 60, log=True)] = Field(default=20, ge=1)
    """Passes of that in a round."""
    candidates: Annotated[int, Range(8, 64, log=True)] = Field(default=32, ge=1)
    """Targets kept for each source."""
    settled_share: Annotated[float, Formerly(1.0)] = Field(default=0.95, ge=0.5, le=1)
    """With 40,000 sources or more, one whose match has a larger share is not counted in the middle of a cycle."""
    dangling_votes: Annotated[bool, Formerly(False)] = True
    """A source with no counterpart competes until a cycle's last round, as a near twin still places its neighbours."""
    hub_edges: Annotated[int, Formerly(0)] = Field(default=50_000, ge=0)
    """A target with more edges passes a vote along the one relation that agrees best. 0 is no limit."""
    least_vote: Annotated[float, Range(5e-5, 2e-3, log=True)] = Field(default=2e-4, ge=0)
    """A vote for a dozen targets or more is dropped if it would give each a smaller share than this."""
    least_share: Annotated[float, Range(0.02, 0.3, log=True)] = Field(default=0.05, gt=0, lt=1)
    """Pairs with a smaller share of their source do not vote."""
    confident_share: Annotated[float, Range(0.1, 0.8)] = Field(default=0.3, ge=0, lt=1)
    """Pairs with a larger share show which relations agree."""
    relation_power: Annotated[float, Range(0.25, 1.0)] = Field(default=0.5, gt=0)
    """Two relations agree by their overlap to this power."""
    relation_floor: Annotated[float, Range(0.01, 0.3, log=True)] = Field(default=0.05, ge=0)
    """Added to that, so that matched neighbours count even under relations that have never agreed."""
    unmatched_weight: Annotated[float, Range(0.05, 1.0)] = Field(default=0.4, ge=0, le=1)
    """How much a missing vote counts against a pair when the neighbour has no match at all."""
    norm_prior: Annotated[float, Range(0.1, 4.0, log=True)] = Field(default=0.2, gt=0)
    """Votes are divided by (Σ weight² + this) to `norm_power`, so one edge is never a perfect match."""
    norm_power: Annotated[float, Range(0.28, 0.5)] = Field(default=0.43, ge=0, le=1)
    """Under a cosine's 0.5, more evidence scores higher."""
    tail_prior: Annotated[float, Range(0.0, 3.0), Formerly(0.0)] = Field(default=0.8, ge=0)
    """Added to `norm_prior` as far as the seeds are well connected: many of the others then have no counterpart."""
    tail_power: Annotated[float, Range(0.0, 0.15), Formerly(0.0)] = Field(default=0.08, ge=0, le=1)
    """Taken from `norm_power` in the same case."""
    vote_power: Annotated[float, Range(0.55, 1.1)] = Field(default=0.8, gt=0, le=2)
    """A pair's score is its vote to this power."""
    same_two_ends: Annotated[float, Range(0.25, 0.85)] = Field(default=0.45, ge=0, le=2)
    """An edge weighs the number of edges between its two ends to minus this power."""
    same_neighbour: Annotated[float, Range(0.0, 0.2)] = Field(default=0.08, ge=0, le=2)
    """The same for all the neighbour's edges."""
    same_relation_at_neighbour: Annotated[float, Range(0.0, 0.3)] = Field(default=0.1, ge=0, le=2)
    """The same for the neighbour's edges of that relation."""
    same_relation_at_entity: Annotated[float, Range(0.0, 0.3)] = Field(default=0.1, ge=0, le=2)
    """The same for the entity's own edges of that relation."""

    def are_few(self, seeds: Sized) -> bool:
        return len(seeds) < self.few_seeds

    def for_seeds(self, bias: float) -> "VotingSettings":
        """For seeds with this `degree_bias`."""
        prior, power = (
            self.norm_prior + max(bias, 0) * self.tail_prior,
            self.norm_power - max(bias, 0) * self.tail_power,
        )
        return self.model_copy(update={"norm_prior": prior, "norm_power": max(power, 0)})

    def cautious_changes(self) -> dict[str, float]:
        """For graphs that have few edges in common. A setting that is not at its default stays as it is."""
        fields = type(self).model_fields
        return {name: value for name, value in _CAUTIOUS.items() if getattr(self, name) == fields[name].default}
