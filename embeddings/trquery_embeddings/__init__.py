"""Knowledge-graph embeddings: models, training, FAISS search and the bundle on disk."""

from trquery_embeddings.arrays import Triple
from trquery_embeddings.errors import EmbeddingsError
from trquery_embeddings.facts import Facts, FactsBuilder
from trquery_embeddings.settings import Origin, Settings
from trquery_embeddings.vectors import Vectors

__all__ = ["EmbeddingsError", "Facts", "FactsBuilder", "Origin", "Settings", "Triple", "Vectors"]
