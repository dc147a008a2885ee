"""How one table of best matches differs from an earlier one."""

import pyarrow as pa
import pyarrow.compute as pc

KINDS = ("new", "lost", "altered")
_COLUMNS = ["change", "source", "target", "score", "old_target", "old_score"]


def changes(before: pa.Table, after: pa.Table) -> pa.Table:
    """A row for each source whose target is not what it was; within each kind, the highest score first."""
    old = before.select(["source", "target", "score"]).rename_columns(["source", "old_target", "old_score"])
    both = after.select(["source", "target", "score"]).join(old, "source", join_type="full outer")
    both = both.filter(pc.not_equal(both["target"], both["old_target"]).fill_null(True))
    kind = pc.if_else(both["old_target"].is_null(), 0, pc.if_else(both["target"].is_null(), 1, 2))
    keys = pa.table(
        {"kind": kind, "score": pc.max_element_wise(both["score"], both["old_score"]), "by": both["source"]}
    )
    order = pc.sort_indices(keys, [("kind", "ascending"), ("score", "descending"), ("by", "ascending")])
    return both.append_column("change", pa.array(KINDS).take(kind)).select(_COLUMNS).take(order)
