"""How many small, known mistakes the first repair mends, and how many repairs mislead.

python -m benchmarks.mistakes [--data DIR] [--cases FILE ...] [--tool NAME]

With no argument it reads the cases in `tests/lint`. DIR holds `mistakes/cases.jsonl`.
"""

import argparse
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import anyio

from tests.support.small_mistakes import FURTHER, LIKE, REPORTED, Mending, mend_all, read_mistakes


async def report(path: Path, tool: str) -> list[str]:
    """Print the row of one file, and return a line for each case that went wrong."""
    with TemporaryDirectory() as folder:
        done = await mend_all(read_mistakes(path), Path(folder), tool)
    known = [mending for mistake, mending in done.items() if mistake.meant]
    mended = sum(mending.is_mended for mending in known)
    requests = [mending.requests for mending in done.values()]
    print(
        f"| {path.name} | {tool} | {len(done)} | {mended} of {len(known)} "
        f"({mended / max(1, len(known)):.0%}) | {sum(m.misleads for m in done.values())} "
        f"| {median(requests):g} | {max(requests)} |"
    )
    return [
        f"{mistake.id} ({tool}) {_fault(each)}: {each.reasons}"
        for mistake, each in done.items()
        if each.misleads or (mistake.meant and not each.is_mended)
    ]


def _fault(mending: Mending) -> str:
    if mending.is_answered:
        return "has rows as it is read"
    return "misleads" if mending.misleads else "is not mended"


async def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--cases", type=Path, nargs="+", default=[])
    parser.add_argument("--tool", choices=("diagnose_query", "run_query"))
    options = parser.parse_args()
    paths = options.cases + ([options.data / "mistakes" / "cases.jsonl"] if options.data else [])
    print("| cases | tool | empty queries | mended | misleads | median requests | most |")
    print("|---|---|--:|--:|--:|--:|--:|")
    faults = []
    for path in paths or (REPORTED, LIKE, FURTHER):
        for tool in [options.tool] if options.tool else ("diagnose_query", "run_query"):
            faults += await report(path, tool)
    print("", *faults, sep="\n")


if __name__ == "__main__":
    anyio.run(main)
