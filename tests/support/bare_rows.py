"""A query's rows on a bare pyoxigraph store, in a process that ends if the query runs away."""

import gzip
import pickle
import resource
import signal
import subprocess
import sys
from decimal import Decimal, InvalidOperation
from functools import cache
from itertools import islice
from pathlib import Path

import pyoxigraph as ox

Value = str | float | None
Rows = frozenset[tuple[Value, ...]]

_CPU_SECONDS = 3.0
_MOST_ROWS = 300_000
_MOST_BYTES = 2 << 30


class Refused(Exception):
    """The engine does not take the query."""


class RanAway(Exception):
    """The query needed too much time or memory, or has too many rows."""


class BareRows:
    """Runs queries on Turtle files, gzipped or not. TrQuery has no part in it."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None

    def __call__(self, graph: Path, query: str, seconds: float = _CPU_SECONDS) -> Rows:
        """The set of rows, by value. An ASK has one row, which holds "true" or "false"."""
        from tests.support.no_service import has_service  # The child runs this file alone.

        if has_service(query):
            raise Refused("It has a SERVICE clause, and the store would call its host.")
        if self._child is None:
            pipe = subprocess.PIPE
            self._child = subprocess.Popen([sys.executable, __file__], stdin=pipe, stdout=pipe)
        pickle.dump((graph, query, seconds), self._child.stdin)
        self._child.stdin.flush()
        try:
            result = pickle.load(self._child.stdout)
        except EOFError:
            self.close()
            raise RanAway(query) from None
        if result is None:
            raise RanAway(query)
        if isinstance(result, str):
            raise Refused(result)
        return result

    def close(self) -> None:
        if self._child:
            self._child.communicate()
            self._child = None


@cache
def store_of(graph: Path) -> ox.Store:
    data = graph.read_bytes()
    store = ox.Store()
    store.load(gzip.decompress(data) if graph.suffix == ".gz" else data, ox.RdfFormat.TRIG)
    return store


def value_of(term: object) -> Value:
    """A term as it is compared: a number whatever its type, and text whatever its tag."""
    if term is None:
        return None
    if not isinstance(term, ox.Literal):
        return str(term)
    try:
        number = Decimal(term.value)
    except InvalidOperation:
        return term.value
    return round(float(number), 6) if number.is_finite() else term.value


def _rows(store: ox.Store, query: str) -> Rows | str | None:
    try:
        result = store.query(query)
        if isinstance(result, ox.QueryBoolean):
            return frozenset([("true" if result else "false",)])
        rows = [tuple(row) for row in islice(result, _MOST_ROWS)]
    except (SyntaxError, RuntimeError, OSError) as error:
        return str(error)
    if len(rows) == _MOST_ROWS:
        return None
    value = cache(value_of)
    return frozenset(tuple(map(value, row)) for row in rows)


def _serve() -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (_MOST_BYTES, _MOST_BYTES))
    while sys.stdin.buffer.peek(1):
        graph, query, seconds = pickle.load(sys.stdin.buffer)
        store = store_of(graph)
        signal.setitimer(signal.ITIMER_PROF, seconds)  # Its signal ends the process.
        rows = _rows(store, query)
        signal.setitimer(signal.ITIMER_PROF, 0)
        pickle.dump(rows, sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
