"""The cached stages that one run has built on.

Another processor rounds differently, and training blows that up: embeddings that are computed again are other
embeddings, which a saved map does not fit. So a checkpoint names each stage that its run used by a hash of its
content, and a restored run gets those very arrays, whatever the cache of its machine holds.
"""

import copy
from collections.abc import Mapping
from typing import NamedTuple

from kagan.runtime.arrays import Arrays
from kagan.store.cache import Cache, Job
from kagan.store.digest import content_hash


class StageName(NamedTuple):
    """Where a stage was cached, and the `content_hash` of what it held."""

    key: str
    content: str


class UsedStages:
    """A run's view of the `cache`. Each stage has a role in the run, such as "source embedding".

    Roles are stored in checkpoints. Unlike keys, they stay the same from one release to the next.
    """

    def __init__(self, cache: Cache, restored: Mapping[str, tuple[StageName, Arrays]] | None = None) -> None:
        self.cache = cache
        self._restored = {role: arrays for role, (_, arrays) in (restored or {}).items()}
        self.names = {role: name for role, (name, _) in (restored or {}).items()}
        self._prefix = ""

    def of_part(self, part: str) -> "UsedStages":
        """The same stages for one part of the run, such as a fold, whose roles stay apart from the other parts'."""
        view = copy.copy(self)
        view._prefix = f"{self._prefix}{part}: "
        return view

    def fetch(self, role: str, job: Job) -> Arrays:
        """The stage that had this role when the checkpoint was written; else the `job`'s, from the cache."""
        role = self._prefix + role
        if role in self._restored:
            return self._restored[role]
        arrays = self.cache.fetch(*job)
        if role not in self.names:
            self.names[role] = StageName(job.key, content_hash(arrays))
        elif self.names[role].key != job.key:
            raise ValueError(f"Two stages of one run have the role {role!r}.")
        return arrays

    def find(self, content: str) -> Arrays | None:
        """The used stage with this hash, or None if the cache has lost it. It is read again, so no run must hold it."""
        role, name = next((role, name) for role, name in self.names.items() if name.content == content)
        return self._restored[role] if role in self._restored else cached_stage(self.cache, name)


def cached_stage(cache: Cache, name: StageName) -> Arrays | None:
    """The cache's entry, if it has the very content that is named."""
    arrays = cache.load(name.key)
    return arrays if arrays is not None and content_hash(arrays) == name.content else None
