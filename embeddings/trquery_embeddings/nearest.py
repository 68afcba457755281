"""Nearest entities by FAISS: exact on a small graph, by an inverted file on a large one.

FAISS only shortlists. Callers score what it returns by the model's own formula.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from trquery_embeddings.arrays import Floats, Ids, map_array, save_arrays, slices
from trquery_embeddings.metrics import InnerProduct, Manhattan, Metric
from trquery_embeddings.vectors import Vectors

APPROXIMATE_FROM = 200_000  # entities; a flat search of this many takes about 5 ms
LISTS, PROBES = 2048, 32  # so a search reads the same share of the lists at any size
_SAMPLES_PER_LIST = 64
ROWS_PER_BLOCK = 131_072  # vectors that are few enough to copy


def nearest(metric: Metric, queries: Floats, points: Floats, k: int) -> Ids:
    """(n, at most k): the rows of `points` that match each query best, best first."""
    k = min(k, len(points))
    if not k or not len(queries):
        return np.empty((len(queries), k), np.int64)
    faiss = _faiss()
    kinds = {InnerProduct: faiss.METRIC_INNER_PRODUCT, Manhattan: faiss.METRIC_L1}
    rows: Ids = faiss.knn(queries, points, k, kinds.get(type(metric), faiss.METRIC_L2))[1]
    return rows


@dataclass(frozen=True, eq=False)
class EntityIndex:
    """Searches all the trained entity vectors."""

    vectors: Vectors
    stored: dict[str, NDArray[np.uint8]]  # the inverted files, mapped; none on a small graph

    @classmethod
    def open(cls, folder: Path, vectors: Vectors) -> Self:
        return cls(vectors, {p.stem: map_array(folder, p.stem) for p in folder.glob("*.npy")})

    def search(self, metric: Metric, queries: Floats, k: int) -> Ids:
        """(n, any): a shortlist for each query's k best entities, padded with -1."""
        if not self.stored:
            ids, points = self._flat
            return ids[nearest(metric, queries, points, k)]
        # Codes are rounded to bytes, and L2 stands in for L1: take more, for the caller to sort.
        wanted = 4 * k + 200 if isinstance(metric, Manhattan) else k + k // 4 + 10
        index = self._inverted[_index_name(metric)]
        probing = _faiss().SearchParametersIVF(nprobe=PROBES)
        found: Ids = index.search(queries, min(wanted, index.ntotal), params=probing)[1]
        return found

    @cached_property
    def _flat(self) -> tuple[Ids, Floats]:
        ids = np.flatnonzero(self.vectors.known_entities)
        return ids, np.ascontiguousarray(self.vectors.entity_vectors(ids))

    @cached_property
    def _inverted(self) -> dict[str, Any]:
        """Indexes that search the mapped bytes in place; `deserialize_index` would copy them."""
        faiss = _faiss()
        if not hasattr(faiss, "ZeroCopyIOReader"):  # Version 1.10, the last for macOS 13.
            return {name: faiss.deserialize_index(data) for name, data in self.stored.items()}
        return {
            name: faiss.read_index(faiss.ZeroCopyIOReader(faiss.swig_ptr(data), len(data)))
            for name, data in self.stored.items()
        }


def write_inverted_files(folder: Path, vectors: Vectors) -> None:
    """One approximate index for each metric that the model is searched by."""
    import faiss

    ids = np.flatnonzero(vectors.known_entities)
    lists = min(LISTS, len(ids))
    sample = np.random.default_rng(0).permutation(ids)[: lists * _SAMPLES_PER_LIST]
    for name in {_index_name(vectors.entity_metric), _index_name(vectors.model.metric)}:
        kind = faiss.METRIC_L2 if name == "distance" else faiss.METRIC_INNER_PRODUCT
        index = faiss.index_factory(vectors.model.dim, f"IVF{lists},SQ8", kind)
        index.cp.min_points_per_centroid = 1  # or FAISS prints advice
        index.by_residual = False
        index.train(vectors.entity_vectors(np.sort(sample)))
        for block in slices(len(ids), ROWS_PER_BLOCK):
            index.add_with_ids(vectors.entity_vectors(ids[block]), ids[block])
        save_arrays(folder, **{name: faiss.serialize_index(index)})


def _index_name(metric: Metric) -> str:
    return "product" if isinstance(metric, InnerProduct) else "distance"


def _faiss() -> Any:
    """FAISS, on one thread: searches are short, and callers run them side by side."""
    import faiss

    faiss.omp_set_num_threads(1)  # it holds only for the calling thread
    return faiss
