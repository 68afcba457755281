"""Refit the costs of grounding and the confidence of repairs, and write them into the package.

    python -m benchmarks.fit_repairs --data DIR --cache DIR [--every N]

The cache keeps each query's labelled repairs, so a second fit takes seconds. Empty it after any
change to the search. `benchmarks.attempts` shares it, and tests the fit on graphs left out of it.
"""

import argparse
import json
from pathlib import Path

import anyio

from benchmarks.repair_examples import confidence_examples, groundings
from benchmarks.repair_fitting import fit_confidence, fit_costs
from trquery_core.repair.weights import WEIGHTS_FILE


async def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--cache", type=Path, required=True)
    parser.add_argument("--every", type=int, default=1, help="diagnose one attempt in N")
    options = parser.parse_args()
    grounded = await groundings(options.data, options.cache, options.every)
    diagnosed = await confidence_examples(options.data, grounded, options.cache, options.every)
    fitted = fit_confidence(diagnosed, fit_costs(grounded))
    WEIGHTS_FILE.write_text(json.dumps(fitted, indent=1) + "\n", encoding="utf-8")
    print(f"Fitted {len(fitted)} weights to {len(grounded)} and {len(diagnosed)} queries.")


if __name__ == "__main__":
    anyio.run(main)
