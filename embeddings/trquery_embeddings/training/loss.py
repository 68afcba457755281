"""One batch's loss and gradients: a sampled softmax, plus the model's regulariser."""

from dataclasses import dataclass

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, positions
from trquery_embeddings.models import Model
from trquery_embeddings.training.batches import Batch
from trquery_embeddings.vectors import Weights


@dataclass(frozen=True)
class RowGradients:
    """The gradient for some rows of one table."""

    rows: Ids  # sorted and distinct
    values: Floats


def loss_and_gradients(
    model: Model, weights: Weights, batch: Batch, penalty: float
) -> tuple[float, dict[str, RowGradients]]:
    """The loss summed over the batch, and its gradient for each table of `weights`."""
    metric = model.metric
    ids = batch.anchors, batch.targets, batch.negatives[None]
    rows = [weights.entities[each] for each in ids]
    relations = weights.relations[batch.moves]
    projections = weights.projections[batch.moves[:, 0]]
    anchors, targets, negatives = (model.project(each, projections) for each in rows)
    queries = model.move(anchors, relations)
    right, wrong = metric.pairs(queries, targets), metric.matrix(queries, negatives)

    loss, to_right, to_wrong = _softmax_loss(right, wrong, batch)

    to_queries, to_negatives = metric.matrix_gradients(queries, negatives, wrong, to_wrong)
    pull, to_targets = metric.pair_gradients(queries, targets, right, to_right)
    to_queries += pull
    to_anchors, to_relations = model.move_gradients(anchors, relations, to_queries)

    shares = penalty * batch.weights
    penalised = []
    for vectors, gradient in (
        (anchors, to_anchors),
        (targets, to_targets),
        (relations, to_relations),
    ):
        sizes, slopes = model.penalty(vectors)
        loss += float(np.vdot(sizes, shares))
        penalised.append(slopes * shares[..., None] + gradient)
    to_anchors, to_targets, to_relations = penalised

    to_rows, to_projections = zip(
        *(
            model.project_gradients(each, projections, upstream)
            for each, upstream in zip(rows, (to_anchors, to_targets, to_negatives), strict=True)
        ),
        strict=True,
    )
    gradients = {
        "entities": _by_row(ids, to_rows),
        "relations": _by_row((batch.moves,), (to_relations,)),
    }
    if model.projection_width:
        gradients["projections"] = _by_row((batch.moves[:, 0],), (np.sum(to_projections, axis=0),))
    return loss, gradients


def _softmax_loss(right: Floats, wrong: Floats, batch: Batch) -> tuple[float, Floats, Floats]:
    """Cross-entropy of each target among the negatives, and its gradients for both scores."""
    logits = wrong + batch.corrections
    columns = positions(batch.negatives, batch.targets)
    hits = np.nonzero(columns >= 0)
    logits[*hits, columns[hits]] = -np.inf  # a target is no negative for its own example
    peaks = np.maximum(logits.max(axis=-1), right)
    logits -= peaks[..., None]
    np.maximum(logits, -40, out=logits)  # subnormal floats would slow the products many times over
    odds, own = np.exp(logits, out=logits), np.exp(right - peaks)
    totals = odds.sum(axis=-1) + own
    odds *= (batch.weights / totals)[..., None]
    loss = float(np.vdot(np.log(totals) + peaks - right, batch.weights))
    return loss, (own / totals - 1) * batch.weights, odds


def _by_row(ids: tuple[Ids, ...], gradients: tuple[Floats, ...]) -> RowGradients:
    """Add up the gradients that fall on the same row."""
    from scipy.sparse import csr_array

    rows = np.concatenate([each.ravel() for each in ids], dtype=np.int64)
    values = np.concatenate([each.reshape(-1, each.shape[-1]) for each in gradients])
    rows, order = np.divmod(np.sort(rows * len(rows) + np.arange(len(rows))), len(rows))
    bounds = np.flatnonzero(np.concatenate([[True], rows[1:] != rows[:-1], [True]]))
    ones = np.ones(len(rows), values.dtype)
    sums = csr_array((ones, order, bounds), shape=(len(bounds) - 1, len(rows)))
    return RowGradients(rows[bounds[:-1]], sums @ values)
