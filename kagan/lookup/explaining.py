"""Why a new record has a candidate, as a line of text."""

from kagan.data.directory import clipped
from kagan.data.names import short
from kagan.lookup.shortlists import Shortlister, Shortlists
from kagan.matching.attributes import Comparison, compare_values
from kagan.runtime.arrays import Ints

# A line has at most this many comparisons of values, and this many neighbours.
_MOST_VALUES, _MOST_NEIGHBOURS = 8, 3
# Set by hand: a neighbour or a known source is mentioned if its match has this chance.
_LEAST_CHANCE = 0.5


def explanation(
    shortlister: Shortlister, lists: Shortlists, pair: tuple[int, int], conflicts: list[int], neighbours: Ints
) -> str:
    """For a `pair` of a row of `lists` and a target. `neighbours` are the known sources beside the record."""
    source, target = shortlister.source, shortlister.target
    compared = compare_values(source, target, lists.matcher, pair, conflicts)
    shown = sorted(compared, key=lambda each: not each.is_conflict)[:_MOST_VALUES]
    clauses = [_comparison(each) for each in compared if each in shown]
    matched = neighbours[shortlister.chances[neighbours, 0] >= _LEAST_CHANCE]
    if len(matched) and shortlister.neighbours:
        partners = shortlister.partners[matched, 0]
        shared = matched[target.structure.adjacency.joins(partners * 0 + pair[1], partners)]
        names = ", ".join(clipped(short(source.entities[each])) for each in shared[:_MOST_NEIGHBOURS])
        more = " and others" * (len(shared) > _MOST_NEIGHBOURS)
        clauses.append(f"shares {len(shared)} of {len(matched)} matched neighbours" + f": {names}{more}" * bool(names))
    if (claimant := shortlister.claimant(pair[1])) >= 0 and shortlister.chances[claimant, 0] >= _LEAST_CHANCE:
        clauses.append(f"already the match of {clipped(source.entities[claimant])}")
    return "; ".join(clauses) or "only faint evidence speaks for it"


def _comparison(values: Comparison) -> str:
    column = " / ".join(map(short, values.source_attribute.split(" / ")))
    verdict = "agrees" if values.agrees else "conflicts" if values.is_conflict else "differs"
    texts = dict.fromkeys(f'"{clipped(text)}"' for text in (values.source_value, values.target_value))
    return f"{column} {verdict}: {' and '.join(texts)}"
