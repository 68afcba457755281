"""An export's triples and progress, in one SQLite file, so that no page is ever half kept."""

import hashlib
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Self

from trquery_core.errors import InputError
from trquery_core.query.model import Term, Triple

_SCHEMA = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
CREATE TABLE IF NOT EXISTS triples (p, s, o, PRIMARY KEY (p, s, o)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS streams (predicate, count, skipped, copied, is_sorted, ended);
CREATE TABLE IF NOT EXISTS survey (skips_system_graphs);
"""


@dataclass(eq=False)
class Stream:
    """The paging of one predicate or, with None, of all that have no stream of their own."""

    predicate: Term | None
    count: int | None = None
    offset: int = 0
    copied: int = 0
    is_sorted: bool = False
    ended: bool = False

    @property
    def is_whole(self) -> bool:
        """Whether it has given as many distinct triples as were counted, or else as were read."""
        return self.ended and self.copied >= (self.offset if self.count is None else self.count)


class Checkpoint:
    """The record of one graph's export. Other graphs' records may share the folder."""

    def __init__(self, folder: Path, graph: str) -> None:
        self._path = folder / f"export-{hashlib.sha256(graph.encode()).hexdigest()[:16]}.sqlite"
        self.streams: list[Stream] = []
        self.engine: str | int = 0
        """The dialect whose system graphs are skipped, or 0. Older records name the first as 1."""

    def is_sound(self) -> bool:
        """Whether there is a record to go on from, and it is not damaged."""
        if not self._path.is_file():
            return False
        try:
            with closing(sqlite3.connect(self._path)) as database:
                return bool(database.execute("PRAGMA quick_check").fetchone() == ("ok",))
        except sqlite3.Error:
            return False

    def __enter__(self) -> Self:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(self._path, check_same_thread=False)
            self._database.executescript(_SCHEMA)
            rows = self._database.execute("SELECT * FROM streams ORDER BY rowid")
            self.streams = [Stream(*row) for row in rows]
            (self.engine,) = self._database.execute("SELECT * FROM survey").fetchone() or (0,)
        except (OSError, sqlite3.Error) as error:
            raise self._unusable(error) from error
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        self._database.close()
        if isinstance(error, sqlite3.Error):
            raise self._unusable(error) from error

    @property
    def exported(self) -> int:
        """The number of distinct triples held."""
        return sum(stream.copied for stream in self.streams)

    def begin(self, streams: list[Stream], engine: str | int) -> None:
        """Record what is to be copied."""
        self.streams, self.engine = streams, engine
        with self._database as database:
            database.execute("DELETE FROM survey")
            database.execute("INSERT INTO survey VALUES (?)", (engine,))
            database.executemany("INSERT INTO streams VALUES (?,?,?,?,?,?)", map(astuple, streams))

    def add(self, stream: Stream, triples: Sequence[Triple], is_last: bool) -> None:
        """Record a stream's next page. One that ends short of its count starts again, sorted."""
        with self.page(stream, triples):
            stream.offset += len(triples)
            stream.ended = is_last or stream.copied == stream.count
            if stream.ended and not stream.is_whole and not stream.is_sorted:
                stream.offset, stream.is_sorted, stream.ended = 0, True, False

    @contextmanager
    def page(self, stream: Stream, triples: Sequence[Triple]) -> Iterator[None]:
        """Keep some triples together with what the block makes of their stream, or neither."""
        with self._database as database:
            insert = "INSERT OR IGNORE INTO triples (s, p, o) VALUES (?,?,?)"
            stream.copied += max(0, database.executemany(insert, sorted(triples)).rowcount)
            yield
            database.execute(
                "UPDATE streams SET skipped=?, copied=?, is_sorted=?, ended=? WHERE predicate IS ?",
                (stream.offset, stream.copied, stream.is_sorted, stream.ended, stream.predicate),
            )

    def triples(self, *, by_subject: bool = False) -> Iterator[Triple]:
        """Every triple held, in an order that does not depend on the paging."""
        order = "s" if by_subject else "p, s, o"
        with closing(sqlite3.connect(self._path, check_same_thread=False)) as database:
            yield from database.execute(f"SELECT s, p, o FROM triples ORDER BY {order}")

    def _unusable(self, error: Exception) -> InputError:
        return InputError(
            f"The export cannot be kept in {self._path} ({error}). Delete that file, free some "
            "space, or choose another folder."
        )
