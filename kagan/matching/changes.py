"""How one table of best matches differs from an earlier one."""

import pyarrow as pa
import pyarrow.compute as pc

KINDS = ("new", "lost", "altered")
_COLUMNS = ["change", "source", "target", "score", "old_target", "old_score"]


def changes(before: pa.Table, after: pa.Table, *, by_pair: bool = False) -> pa.Table:
    """A row for each source whose target is not what it was; within each kind, the highest score first.

    Where a source may have several, each match is new or lost by itself, which `by_pair` asks for.
    """
    old = before.select(["source", "target", "score"]).rename_columns(["source", "old_target", "old_score"])
    new = after.select(["source", "target", "score"])
    old, new = (
        old.append_column("pair", old["old_target" if by_pair else "source"]),
        new.append_column("pair", new["target" if by_pair else "source"]),
    )
    both = new.join(old, ["source", "pair"], join_type="full outer")
    both = both.filter(pc.not_equal(both["target"], both["old_target"]).fill_null(True))
    kind = pc.if_else(both["old_target"].is_null(), 0, pc.if_else(both["target"].is_null(), 1, 2))
    keys = pa.table(
        {
            "kind": kind,
            "score": pc.max_element_wise(both["score"], both["old_score"]),
            "by": both["source"],
            "pair": both["pair"],
        }
    )
    order = pc.sort_indices(
        keys, [("kind", "ascending"), ("score", "descending"), ("by", "ascending"), ("pair", "ascending")]
    )
    return both.append_column("change", pa.array(KINDS).take(kind)).select(_COLUMNS).take(order)
