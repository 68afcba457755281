"""What a bundle lacks, in words that name the next step."""

from trquery_embeddings import Bundle


def is_outdated(bundle: Bundle) -> bool:
    """Whether it has no ranker of this release's kind. Its vectors serve all the same."""
    ranker = bundle.ranker
    return ranker.loaded is None or (ranker.is_fitted and not ranker.fact_model)


def shortfall_of(bundle: Bundle) -> str | None:
    """Why it ranks less well than a new one could, if it does."""
    said, share = [], bundle.info.origin.share
    if bundle.ranker.failure:
        said.append(
            f"The vectors are whole, but rank with fixed weights. {bundle.ranker.failure}. Once "
            "that is mended, `trquery prepare` or `trquery train` fits the ranker."
        )
    elif bundle.ranker.is_fitted and is_outdated(bundle):
        said.append("It is from an earlier release: train again for sharper probabilities.")
    if share is not None and share < 1:
        said.append(
            f"It was trained on {share:.1%} of the graph's facts. Run the command that made it "
            "again, with a larger --max-triples or --max-seconds if it stopped at those."
        )
    return " ".join(said) or None
