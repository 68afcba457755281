"""Knowledge-graph embeddings: models, training, FAISS search and the bundle on disk.

Terms are opaque strings. `FactsBuilder` collects a graph, `train` turns it into a `Bundle`.
"""

from trquery_embeddings.arrays import Triple
from trquery_embeddings.bundle import Bundle
from trquery_embeddings.errors import EmbeddingsError
from trquery_embeddings.evaluation import Evaluation, evaluate
from trquery_embeddings.facts import Facts, FactsBuilder
from trquery_embeddings.import_export import export_triples, import_vectors
from trquery_embeddings.manifest import Info
from trquery_embeddings.models import MODELS
from trquery_embeddings.settings import Origin, Settings
from trquery_embeddings.training.run import train
from trquery_embeddings.vectors import Vectors

__all__ = [
    "MODELS",
    "Bundle",
    "EmbeddingsError",
    "Evaluation",
    "Facts",
    "FactsBuilder",
    "Info",
    "Origin",
    "Settings",
    "Triple",
    "Vectors",
    "evaluate",
    "export_triples",
    "import_vectors",
    "train",
]
