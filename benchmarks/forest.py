"""Evaluating a bundle's trees with numpy, beside LightGBM: the same scores, and the CPU time."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import lightgbm
import numpy as np

from trquery_embeddings.ranker.forest import Forest


def least_seconds(job: Callable[[], object]) -> float:
    def once() -> float:
        started = time.process_time()
        job()
        return time.process_time() - started

    return min(once() for _ in range(9))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bundle", type=Path)
    text = (parser.parse_args().bundle / "ranker" / "trees.txt").read_text(encoding="utf-8")
    booster, forest = lightgbm.Booster(model_str=text), Forest(text)
    ranges = booster.dump_model()["feature_infos"]
    rng = np.random.default_rng(0)
    print("| rows | greatest difference | LightGBM, ms | numpy / LightGBM |\n|---|---|---|---|")
    for rows in (30, 300, 3000, 30_000):
        columns = {}
        for name in forest.features:
            seen = ranges.get(name, {"min_value": 0, "max_value": 0})
            values = rng.uniform(seen["min_value"], seen["max_value"], rows).astype(np.float32)
            columns[name] = np.where(rng.random(rows) < 0.05, np.nan, values)
        table = np.stack(list(columns.values()), axis=1)
        theirs = partial(booster.predict, table, raw_score=True, num_threads=1)
        ours = partial(forest.predict, columns)
        difference, baseline = np.abs(ours() - theirs()).max(), least_seconds(theirs)
        ratio = least_seconds(ours) / baseline
        print(f"| {rows:,} | {difference:g} | {1000 * baseline:.1f} | {ratio:.2f} |")


if __name__ == "__main__":
    main()
