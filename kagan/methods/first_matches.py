"""The stages that need no embeddings: values, votes, and both together. Each is computed once and shared."""

from functools import cached_property

from kagan.arrays import Arrays, Ints, nest, unnest
from kagan.cache import Cache, digest
from kagan.data.bias import degree_bias
from kagan.data.dataset import Task
from kagan.mapping.hubs import needs_guesses, seeds_and_guesses
from kagan.values.corpus import Corpus
from kagan.values.encoder import encoder_identity
from kagan.values.learning import Learner
from kagan.values.settings import ValuesSettings
from kagan.values.witness import ValueWitness
from kagan.voting.matching import NO_GUESSES, Guesses
from kagan.voting.panel import NEIGHBOURS_ALONE
from kagan.voting.rounds import Voting
from kagan.voting.settings import VotingSettings
from kagan.voting.tally import Tally
from kagan.voting.with_values import by_values, first_witness, spread_with_values, sure_pairs, with_lonely

_VOTING_VERSION, _VALUES_VERSION = 2, 1
_HUB_COUNTS = (100, 200, 400)


class FirstMatches:
    """Where the task has no values, or they turn out to say nothing, each result is that of the edges alone.

    Voting starts from the `earlier` matches, if there are any.
    """

    def __init__(
        self, task: Task, values: ValuesSettings, voting: VotingSettings, cache: Cache, earlier: Guesses = NO_GUESSES
    ) -> None:
        self._task, self._values, self._settings, self._cache, self._earlier = task, values, voting, cache, earlier

    @cached_property
    def voting(self) -> Voting:
        task = self._task
        settings = self._settings.for_seeds(degree_bias(task.source, task.unasked(task.seeds)))
        return Voting(task.source, task.target, settings, task.ruled_out)

    @cached_property
    def key(self) -> str:
        """A hash of all that decides these stages."""
        values = (
            () if self._task.values is None else (_VALUES_VERSION, self._values, encoder_identity(self._values.encoder))
        )
        earlier = self._earlier if len(self._earlier[1]) else ()
        return digest(_VOTING_VERSION, self._task.fingerprint, self._settings, *values, *earlier)

    @cached_property
    def first_witness(self) -> ValueWitness | None:
        """What the values say by themselves."""

        def compute() -> Arrays:
            witness = first_witness(
                self._task, self._learner, self._settings, lambda: Tally.from_arrays(self._by_edges)
            )
            return witness.to_arrays() if witness else {}

        return self._task.values and ValueWitness.from_arrays(self._cache.fetch(f"values-{self.key}", compute))

    @cached_property
    def judge(self) -> ValueWitness | None:
        """The first witness under the default settings, so that all of a search's trials meet one criterion."""
        standard = ValuesSettings(encoder=self._values.encoder), VotingSettings()
        is_standard = standard == (self._values, self._settings)
        return (self if is_standard else FirstMatches(self._task, *standard, self._cache)).first_witness

    def by_values(self, seeds: Ints, *, everyone: bool = False) -> Tally:
        """With `everyone`, the sources that have no counterpart compete too."""
        if self.first_witness is None:
            return Tally.empty(self._task.source.n_entities)
        taken = seeds if everyone else with_lonely(self._task, seeds)
        return by_values(self.first_witness, self._task, taken, self._settings)

    def sure_pairs(self) -> Ints:
        """The seeds, and the values' surest matches."""
        return sure_pairs(self._task, self.by_values(self._task.seeds), self._values)

    @cached_property
    def voted(self) -> Arrays:
        """The tally of the neighbours' votes and the values together."""
        return unnest("tally", self._together) or self._by_edges

    @cached_property
    def witness(self) -> ValueWitness | None:
        """What the values say beside the votes."""
        return ValueWitness.from_arrays(unnest("witness", self._together))

    @cached_property
    def _learner(self) -> Learner:
        return Learner(self._task, Corpus.of(self._task, self._values, self._cache), self._values)

    @cached_property
    def _together(self) -> Arrays:
        """Empty if the values say nothing."""
        if (first := self.first_witness) is None:
            return {}

        def compute() -> Arrays:
            tally, witness = spread_with_values(self._task, self.voting, self._learner, first)
            del self._learner
            return nest("tally", tally.to_arrays()) | nest("witness", witness.to_arrays())

        del self.first_witness  # It and the learner are large, and the later stages need neither.
        return self._cache.fetch(f"together-{self.key}", compute)

    @cached_property
    def _by_edges(self) -> Arrays:
        def compute() -> Arrays:
            seeds = self._task.seeds
            tally = self.voting.spread(seeds, self._start())
            # Answers lie where matching is hardest, so even many of them spread poorly.
            are_few = self._settings.are_few(self._task.unasked(seeds))
            return (self.voting.regrown(seeds, tally) if are_few else tally).to_arrays()

        return self._cache.fetch(f"voting-{self.key}", compute)

    def _start(self) -> Tally | None:
        """With few seeds or none, the best-supported of several starts that add guessed pairs of hubs."""
        task, voting = self._task, self.voting
        if len(self._earlier[1]):
            return voting.vote(task.seeds, self._earlier, NEIGHBOURS_ALONE, 2)
        if not needs_guesses(task):
            return None
        starts = [voting.start(task.seeds)] if len(task.seeds) else []
        for count in _HUB_COUNTS:
            # Guesses are held fixed at first, or they would fade before they had any support.
            held = voting.start(seeds_and_guesses(task, count))
            starts.append(voting.restart(task.seeds, held))
        return max(starts, key=lambda tally: tally.support)
