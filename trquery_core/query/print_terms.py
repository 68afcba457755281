"""How the printer writes one term or variable, so that every engine reads it as just that."""

import re
from collections.abc import Iterator, Mapping

from trquery_core.errors import InputError
from trquery_core.query.keywords import VARIABLE_NAME
from trquery_core.query.model import Node, Term, Var
from trquery_core.query.terms import XSD, iri, is_iri, is_writable

_VARIABLE = re.compile(VARIABLE_NAME)
_SURROGATE = re.compile("[\ud800-\udfff]")
# Narrower than the standard: engines disagree on dots, colons and escapes in a prefixed name.
_PORTABLE_PREFIX = re.compile(r"(?:[A-Za-z](?:[\w-]*\w)?)?", re.ASCII)
_PORTABLE_LOCAL = re.compile(r"\w(?:[\w-]*\w)?", re.ASCII)
_BARE = re.compile(
    rf'"(0|-?[1-9][0-9]{{0,17}})"\^\^<{re.escape(XSD)}integer>'
    rf'|"(-?(?:0|[1-9][0-9]*)\.[0-9]*[1-9])"\^\^<{re.escape(XSD)}decimal>'
    rf'|"(true|false)"\^\^<{re.escape(XSD)}boolean>'
)


class TermPrinter:
    """Writes the nodes of one query, and notes in `used` the prefixes that it needed."""

    def __init__(self, prefixes: Mapping[str, str]) -> None:
        self.used: dict[str, Term] = {}
        self._prefixes = prefixes
        self._spelled: dict[Term, str] = {}
        self._near: dict[str, dict[str, str]] = {}
        """By a folder, the prefixes that may fit its IRIs. A long list has few folders."""

    def node(self, node: Node) -> str:
        """A variable, a blank node or a term in its shortest portable form."""
        if isinstance(node, Var):
            if not _VARIABLE.fullmatch(node.name):
                raise InputError(f"{node.name!r} cannot be the name of a SPARQL variable.")
            return f"_:{node.name.lstrip('_') or 'b'}" if node.hidden else f"?{node.name}"
        if node not in self._spelled:
            self._spelled[node] = self._short(self.full(node))
        return self._spelled[node]

    @staticmethod
    def full(term: Term) -> str:
        """A term in N-Triples form, checked."""
        if not is_writable(term) or _SURROGATE.search(term):
            raise InputError(
                f"{term[:200]!r} cannot be written in a query: it is not a valid IRI or literal."
            )
        # Some engines expand code point escapes before they find where strings end. Escaping the
        # letter after a backslash reads the same whichever they do first. rdflib needs all eight
        # digits, since it takes any hex digits that follow four.
        return term.replace("\\U", "\\\\U00000055").replace("\\u", "\\\\U00000075")

    def _short(self, term: Term) -> str:
        if is_iri(term):
            return self._prefixed(term)
        if bare := _BARE.fullmatch(term):
            return bare[1] or bare[2] or bare[3]
        if term.endswith(">"):
            text, _, datatype = term.rpartition("^^")
            return f"{text}^^{self._prefixed(datatype)}"
        return term

    def _prefixed(self, term: Term) -> str:
        if not self._prefixes:
            return term
        folder = term[1 : term.rfind("/") + 1]
        if folder not in self._near:
            self._near[folder] = {
                name: namespace
                for name, namespace in self._prefixes.items()
                if namespace.startswith(folder) or folder.startswith(namespace)
            }
        for name, namespace, local in prefix_splits(term, self._near[folder]):
            # A namespace that is only a scheme, such as `bif:`, is reserved by some engines.
            is_portable = _PORTABLE_LOCAL.fullmatch(local) and _PORTABLE_PREFIX.fullmatch(name)
            if is_portable and ":" in namespace[:-1]:
                self.used[name] = iri(namespace)
                return f"{name}:{local}"
        return term


def prefix_splits(term: Term, prefixes: Mapping[str, str]) -> Iterator[tuple[str, str, str]]:
    """Each prefix, namespace and local name that spell an IRI, the longest namespace first."""
    fits = [fit for fit in prefixes.items() if term.startswith(fit[1], 1)]
    for name, namespace in sorted(fits, key=lambda fit: -len(fit[1])):
        yield name, namespace, term[len(namespace) + 1 : -1]
