"""The `trquery` command. Exit status: 0 done, 2 bad input, 3 faulty queries, 1 other failures."""

import gc
import io
import os
import sys
from collections.abc import Sequence
from pkgutil import resolve_name

from trquery_core.errors import InputError, TrQueryError
from trquery_server.flags import TRAINING_COMMANDS, build_parser

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand. Its module is imported only now, so that `--help` is quick."""
    words = sys.argv[1:] if argv is None else argv
    if words and words[0] not in TRAINING_COMMANDS:
        # A call's arrays are small, and idle BLAS threads would spin on the engine's cores.
        os.environ.setdefault("OMP_NUM_THREADS", "1")
    # Imports and calls make thousands of objects, which the default of 700 would scan many times.
    gc.set_threshold(20_000)
    options = build_parser(words).parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    run = resolve_name(f"trquery_server.commands.{options.run}")
    try:
        status: int = run(options) or 0
        sys.stdout.flush()
    except TrQueryError as error:
        print(f"trquery: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return status
