"""Refit the costs of grounding and the confidence of repairs, and write them into the package.

    python -m benchmarks.fit_repairs --data DIR --cache DIR [--keep-costs]

The cache keeps each query's labelled repairs, so a second fit takes seconds. Empty it after any
change to the search. `benchmarks.attempts` shares it, and tests the fit on graphs left out of it.
"""

import json

import anyio

from benchmarks.repair_examples import all_runs, groundings, parse_options
from benchmarks.repair_fitting import fit_confidence, fit_costs
from trquery_core.lint.search.weights import WEIGHTS_FILE, weights


async def main() -> None:
    options = parse_options(__doc__)
    data, cache = options.data, options.cache
    grounded = [] if options.keep_costs else await groundings(data, cache)
    done = await all_runs(data, grounded, cache)
    diagnosed = [run.lesson for some in done.values() for run in some]
    fitted = fit_confidence(diagnosed, fit_costs(grounded) if grounded else weights())
    WEIGHTS_FILE.write_text(json.dumps(fitted, indent=1) + "\n", encoding="utf-8")
    print(f"Fitted {len(fitted)} weights to {len(grounded)} and {len(diagnosed)} queries.")


if __name__ == "__main__":
    anyio.run(main)
