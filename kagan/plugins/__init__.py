"""All that another package needs to add a method or an embedding model. docs/plugins.md shows how."""

from kagan.data.dataset import Task
from kagan.data.graph import Structure
from kagan.embedding.models import EmbeddingModel
from kagan.embedding.settings import EmbeddingSettings
from kagan.methods.base import Method, Proposal
from kagan.methods.history import History
from kagan.plugins.contract import check_embedding, check_method
from kagan.settings import Choice, Range, Settings
from kagan.similarity.scorer import Scorer

__all__ = [
    "Choice",
    "EmbeddingModel",
    "EmbeddingSettings",
    "History",
    "Method",
    "Proposal",
    "Range",
    "Scorer",
    "Settings",
    "Structure",
    "Task",
    "check_embedding",
    "check_method",
]
