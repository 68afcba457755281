"""Finding terms by name, and describing them."""

from trquery_core.explore.describing import describe
from trquery_core.explore.finding import search_terms

__all__ = ["describe", "search_terms"]
