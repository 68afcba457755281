"""Fits the trees that correct the fixed weights of a fact's probability on large graphs.

    python -m benchmarks.probability_trees BUNDLE [BUNDLE ...]

Some of each bundle's facts are hidden, and set against made-up ones that look true, as in
training. The bundle's vectors only help to make those up: the trees read nothing but counts.
This writes `probability/fixed_trees.txt`, and prints `TREES_SHIFT` for `probability/fixed.py`.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.probability_weights import Counting
from trquery_embeddings import Bundle
from trquery_embeddings.arrays import Floats
from trquery_embeddings.ranker.features import Columns
from trquery_embeddings.ranker.fit.boost import grow_trees
from trquery_embeddings.ranker.fit.logistic import Examples
from trquery_embeddings.ranker.fit.probability import FALSE_PASSED, ProbabilityFit
from trquery_embeddings.ranker.forest import Forest
from trquery_embeddings.ranker.mined_rules import MinedRules
from trquery_embeddings.ranker.probability import fixed
from trquery_embeddings.ranker.probability.model import FIXED
from trquery_embeddings.ranker.ranker import join_columns
from trquery_embeddings.training.holdout import choose_hidden

_USED, _SPARED = 7_000, 1_500
_READ = ("feature_names", "Tree", "split_feature", "threshold", "decision_type")
_READ += ("left_child", "right_child", "leaf_value")


def examples_of(path: Path) -> tuple[Examples, Columns, Columns]:
    """What to learn from; and the signs of other hidden facts, and of made-up ones."""
    bundle, rng = Bundle.open(path), np.random.default_rng(0)
    hidden = choose_hidden(bundle.facts, rng)[: _USED + _SPARED]
    spared, used = np.split(hidden, [len(hidden) * _SPARED // (_USED + _SPARED)])
    visible = bundle.facts.without(hidden)
    estimator = Counting(visible, bundle.vectors, MinedRules.mine(visible, 0))
    fit = ProbabilityFit(estimator, bundle.facts, rng)
    examples = by_sureness(fit.with_asked(fit.fact_examples(used), used))
    return examples, *map(estimator.fact_columns, (spared, fit.likely_false(spared)))


def by_sureness(examples: Examples) -> Examples:
    """With each made-up fact weighing less, the more values its predicate usually takes.

    A made-up birthplace is false, but a made-up occupation may well be true.
    """
    false, weights = ~examples.right, examples.weights * np.exp(-examples.columns["usual_values"])
    weights *= examples.weights[false].sum() / weights[false].sum()
    return replace(examples, weights=np.where(false, weights, examples.weights))


def margin(columns: Columns) -> Floats:
    """How far the fixed weights alone put each fact above the threshold."""
    return FIXED.slope * (FIXED.on_one_scale(FIXED.log_odds(columns), columns) - FIXED.least_fact)


def shortened(forest: Forest) -> Forest:
    """With only the lines that `Forest` reads."""
    lines = (line for line in forest.text.splitlines() if line.partition("=")[0] in _READ)
    return Forest("\n".join(lines) + "\n")


def fit(graphs: dict[str, tuple[Examples, Columns, Columns]]) -> tuple[Forest, float]:
    parts = [examples for examples, _, _ in graphs.values()]
    columns = join_columns([part.columns for part in parts])
    right = np.concatenate([part.right for part in parts])
    weights = np.concatenate([part.weights for part in parts])
    every = replace(parts[0], columns=columns, right=right, weights=weights, start=margin(columns))
    forest = shortened(grow_trees(every, seed=0))
    margins = {
        name: [margin(each) + forest.predict(each) for each in held_back]
        for name, (_, *held_back) in graphs.items()
    }
    shift = np.quantile(np.concatenate([false for _, false in margins.values()]), 1 - FALSE_PASSED)
    for name, (_, *held_back) in graphs.items():
        before = (f"{np.mean(margin(each) >= 0):.0%}" for each in held_back)
        after = (f"{np.mean(each >= shift):.0%}" for each in margins[name])
        print(f"# {name}: hidden and made-up facts passed:", *before, "and with the trees", *after)
    return forest, float(shift)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("bundles", type=Path, nargs="+")
    forest, shift = fit({path.name: examples_of(path) for path in parser.parse_args().bundles})
    fixed.TREES.write_text(forest.text, encoding="ascii")
    print(f"TREES_SHIFT = {shift:.2f}")


if __name__ == "__main__":
    main()
