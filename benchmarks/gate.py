"""The gate for changes to the linter: real attempts, each compared with its recorded result.

    python -m benchmarks.gate --data DIR [--endpoint] [--record] [--only TEXT] [--show]

It prints the share of empty attempts that the first repair mends, the share of right attempts
that are doubted, and each attempt that has become better or worse than its record.
"""

import argparse
import json
import time
from pathlib import Path

import anyio

from tests.support.gate import RECORD, key_of, outcomes, place_of, recorded, sample


def report(found: dict[str, str], before: dict[str, str]) -> None:
    for kind, wanted in (("empty", "mended"), ("empty", "misled"), ("right", "doubted")):
        keys = [key for key in found if f" {kind} " in key]
        now = sum(found[key] == wanted for key in keys)
        then = sum(before.get(key) == wanted for key in keys)
        print(f"{wanted}: {now} of {len(keys)} {kind} attempts; the record has {then}")
    for key, result in found.items():
        if key in before and before[key] != result:
            print(f"{key}: {before[key]} -> {result}")


async def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--endpoint", action="store_true")
    parser.add_argument("--record", action="store_true", help="make these results the record")
    parser.add_argument("--only", nargs="+", default=[""], help="attempts whose key has a text")
    parser.add_argument("--show", action="store_true", help="print each reply")
    options = parser.parse_args()
    chosen = [a for a in sample(options.data) if any(text in key_of(a) for text in options.only)]
    started = time.process_time()
    found = await outcomes(chosen, options.endpoint, options.show)
    report(found, recorded(options.endpoint))
    print(f"{time.process_time() - started:.0f} CPU seconds, the engine's aside")
    if options.record:
        record = {place_of(each): recorded(each) for each in (False, True)}
        record[place_of(options.endpoint)] |= found
        RECORD.write_text(json.dumps(record, indent=0, sort_keys=True) + "\n")


if __name__ == "__main__":
    anyio.run(main)
