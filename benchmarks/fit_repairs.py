"""Refit the costs of grounding and the confidence of repairs, and write them into the package.

    python -m benchmarks.fit_repairs --data DIR --cache DIR [--every N]

The cache keeps each query's labelled repairs, so a second fit takes seconds. Empty it after any
change to the search. `benchmarks.attempts` shares it, and tests the fit on graphs left out of it.
"""

import json

import anyio

from benchmarks.repair_examples import confidence_examples, groundings, parse_options
from benchmarks.repair_fitting import fit_confidence, fit_costs
from trquery_core.repair.weights import WEIGHTS_FILE


async def main() -> None:
    options = parse_options(__doc__)
    grounded = await groundings(options.data, options.cache, options.every)
    diagnosed = await confidence_examples(options.data, grounded, options.cache, options.every)
    fitted = fit_confidence(diagnosed, fit_costs(grounded))
    WEIGHTS_FILE.write_text(json.dumps(fitted, indent=1) + "\n", encoding="utf-8")
    print(f"Fitted {len(fitted)} weights to {len(grounded)} and {len(diagnosed)} queries.")


if __name__ == "__main__":
    anyio.run(main)
