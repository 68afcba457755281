"""The names of terms: from the index where it has them, and else from the graph."""

from collections.abc import Iterable

from trquery_core.names.hits import Entry
from trquery_core.names.index import TermIndex
from trquery_core.probes.labels import labels
from trquery_core.query.model import Term
from trquery_core.query.terms import is_iri
from trquery_core.runtime.call import Call


class Glossary:
    """What one call has learnt of its terms."""

    def __init__(self, call: Call, index: TermIndex | None, has_all: bool) -> None:
        self.index = index
        self.has_all = has_all and index is not None
        """Whether the index has every name of the graph."""
        self._call = call
        self._entries: dict[Term, Entry] = {}

    async def learn(self, terms: Iterable[Term]) -> None:
        """Look some terms up. It sends one request if the index is not whole."""
        new = {self._key(term) for term in terms if is_iri(term)} - self._entries.keys()
        found = self.index.entries(sorted(new)) if self.index else {}
        lacking = sorted(new - found.keys())
        named = {} if self.has_all else await labels(self._call, lacking)
        self._entries |= found
        self._entries |= {t: Entry(t, "entity", (named[t],) if t in named else ()) for t in lacking}

    def keep(self, entries: Iterable[Entry]) -> None:
        """Take entries that were found by their names."""
        self._entries = {entry.term: entry for entry in entries} | self._entries

    def __getitem__(self, term: Term) -> Entry:
        return self._entries.get(self._key(term)) or Entry(term, "entity")

    def labels(self, terms: Iterable[Term]) -> dict[Term, str]:
        """The best label of each term that was looked up and has one."""
        return {term: self[term].labels[0] for term in terms if self[term].labels}

    def _key(self, term: Term) -> Term:
        """A Wikibase's property is indexed in its direct form."""
        wikibase = self._call.graph.wikibase
        return wikibase.as_form(term) if wikibase and wikibase.form_of(term) else term


def own_names(entry: Entry) -> tuple[str, ...]:
    """A term's first labels, and its local name unless that is an id."""
    return entry.labels[:3] if entry.code else (*entry.labels[:3], entry.names[-1])
