"""Tool calls through a real MCP client while a proxy spoils a third of the endpoint's replies.

    python -m benchmarks.faults

A real Oxigraph holds the demo graph. Each result is compared with that of the same call with no
fault. One server process takes all the calls of a run.
"""

import argparse

import anyio

from tests.support.engines import oxigraph_server
from tests.support.faults import KINDS, Faults
from tests.support.faulty_calls import run_calls
from trquery_core.config import DEMO_GRAPH


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--calls", type=int, default=1_000, help="in each of the three runs")
    options = parser.parse_args()
    runs = (
        ("no fault", (), 25),
        ("429 and 503", ("throttle", "unavailable"), 25),
        ("every fault", KINDS, 2),
    )
    with oxigraph_server([DEMO_GRAPH]) as server:
        for name, kinds, timeout_s in runs:
            faults = Faults(kinds, share=1 / 3)
            tally = anyio.run(run_calls, server.url, faults, options.calls, timeout_s)
            print(f"{name}, timeout_s={timeout_s}: {tally}", flush=True)


if __name__ == "__main__":
    main()
