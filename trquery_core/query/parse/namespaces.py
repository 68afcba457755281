"""Reading the terms that tokens stand for, under a query's BASE and prefixes."""

import math
import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

from pyoxigraph import NamedNode, RdfFormat, parse

from trquery_core.errors import InputError
from trquery_core.limits import MAX_EXPANDED_CHARACTERS
from trquery_core.query.model import Term
from trquery_core.query.parse.tokens import Fault, Token, kind_at, quoted, unescape
from trquery_core.query.terms import FILE_BASE, XSD, iri, is_writable, literal, number

CONSTANTS = frozenset({"iri", "name", "string", "number", "boolean"})
_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:")


class UnknownPrefix(Fault):
    """A name whose prefix nothing defines."""

    names: Mapping[str, set[str]]
    """All the query's unknown prefixes, with their local names."""


class Namespaces:
    """The BASE and prefixes of one query. `assumed` notes the undeclared ones that it used."""

    def __init__(
        self, fallback: Mapping[str, str], *, limited: bool = False, of_files: bool = False
    ) -> None:
        self.base: str | None = None
        self.declared: dict[str, str] = {}
        self.assumed: dict[str, str] = {}
        self._fallback = fallback
        self._of_files = of_files
        self._room = MAX_EXPANDED_CHARACTERS if limited else math.inf

    def read_prologue(self, tokens: Sequence[Token]) -> int:
        """Take in the leading declarations, and return the index of the token after them."""
        at = 0
        while (kind := kind_at(tokens, at)) in ("BASE", "PREFIX"):
            following = [token.kind for token in tokens[at + 1 : at + 3]]
            if kind == "BASE" and following[:1] == ["iri"]:
                self.base = self.resolve(tokens[at + 1])[1:-1]
                at += 2
            elif kind == "PREFIX" and following == ["name", "iri"] and _is_prefix(tokens[at + 1]):
                name = tokens[at + 1]
                namespace = self._absolute(tokens[at + 2])[1:-1]
                self.declared[unescape(name.text[:-1], name.start)] = namespace
                at += 3
            else:
                form = "BASE" if kind == "BASE" else "PREFIX name:"
                cause = f"a declaration must read {form} <http://example.org/>"
                raise Fault(cause, tokens[at].start)
        return at

    def unknown(self, tokens: Sequence[Token]) -> dict[str, set[str]]:
        """Each prefix of some tokens that nothing defines, with the local names that it has."""
        names: dict[str, set[str]] = {}
        for token in tokens:
            if token.kind == "name":
                prefix, _, local = unescape(token.text, token.start).partition(":")
                if prefix not in self.declared and prefix not in self._fallback:
                    names.setdefault(prefix, set()).add(local)
        return names

    def with_prefixes(self, prefixes: Mapping[str, str]) -> "Namespaces":
        """A copy in which some more prefixes are declared, and which has no limit."""
        changed = Namespaces(self._fallback, of_files=self._of_files)
        changed.base, changed.declared = self.base, {**self.declared, **prefixes}
        changed.assumed = {k: v for k, v in self.assumed.items() if k not in prefixes}
        return changed

    def constant(self, tokens: Sequence[Token], at: int) -> tuple[Term, int]:
        """The IRI or literal that starts at a token, and the index of the token after it."""
        token = tokens[at]
        match token.kind:
            case "string":
                return self._string(tokens, at)
            case "number":
                return number(token.text), at + 1
            case "boolean":
                text = unescape(token.text, token.start).lower()
                return literal(text, datatype=f"{XSD}boolean"), at + 1
        return self.resolve(token), at + 1

    def resolve(self, token: Token) -> Term:
        """The absolute IRI for an `iri` or `name` token."""
        term = self._absolute(token)
        if self._of_files and (cause := iri_fault(term)):
            raise Fault(f"{cause}, so no file holds it", token.start)
        return term

    def _absolute(self, token: Token) -> Term:
        term = unescape(token.text, token.start)
        if token.kind == "name":
            prefix, _, local = term.partition(":")
            term = iri(self._namespace(prefix, token) + local)
        if not is_writable(term):
            raise Fault(f"{quoted(token)} holds a character that an IRI cannot", token.start)
        term = term if _SCHEME.match(term, 1) else self._against_base(term, token)
        self._room -= len(term)
        if self._room < 0:
            raise InputError(
                f"The query is past the limit of {MAX_EXPANDED_CHARACTERS:,} characters of IRIs, "
                "once its prefixes are written out. Shorten them, or split the query."
            )
        return term

    def _string(self, tokens: Sequence[Token], at: int) -> tuple[Term, int]:
        token = tokens[at]
        quotes = 3 if token.text[:3] in ('"""', "'''") else 1
        text = unescape(token.text[quotes:-quotes], token.start + quotes, in_string=True)
        if kind_at(tokens, at + 1) == "tag":
            return literal(text, language=tokens[at + 1].text[1:]), at + 2
        if kind_at(tokens, at + 1) != "^^":
            return literal(text), at + 1
        if kind_at(tokens, at + 2) not in ("iri", "name"):
            raise Fault("^^ needs a datatype after it, such as xsd:date", tokens[at + 1].start)
        return literal(text, datatype=self.resolve(tokens[at + 2])[1:-1]), at + 3

    def _namespace(self, prefix: str, token: Token) -> str:
        if prefix in self.declared:
            return self.declared[prefix]
        if prefix in self._fallback:
            return self.assumed.setdefault(prefix, self._fallback[prefix])
        if prefix in ("http", "https", "urn"):
            raise Fault("a full IRI must stand between < and >", token.start)
        known = {name.lower(): name for name in [*self._fallback, *self.declared]}
        close = " or ".join(f"{known[name]}:" for name in get_close_matches(prefix.lower(), known))
        hint = f"write {close}, or declare" if close else "declare"
        cause = f"the prefix {prefix}: is unknown; {hint} it with PREFIX {prefix}: <...>"
        raise UnknownPrefix(cause, token.start)

    def _against_base(self, term: Term, token: Token) -> Term:
        if self.base is None and token.text == "<>" and not self._of_files:
            raise Fault(
                "SPARQL writes 'not equal' as !=, and <> as an IRI needs a BASE", token.start
            )
        if self.base is None and self._of_files:
            self.base = FILE_BASE
        elif self.base is None:
            cause = f"{quoted(token)} is a relative IRI; write it in full, or declare a BASE"
            raise Fault(cause, token.start)
        # urljoin drops an empty fragment and ignores unfamiliar schemes; this follows RFC 3986.
        try:
            (quad,) = parse(f"{term} a {term} .", RdfFormat.TURTLE, base_iri=self.base)
        except (SyntaxError, ValueError) as error:
            cause = f"{quoted(token)} does not make a valid IRI with the BASE"
            raise Fault(cause, token.start) from error
        return str(quad.subject)


def iri_fault(term: Term) -> str | None:
    """Why an IRI is not valid by RFC 3987, if it is not. Some engines take it all the same."""
    try:
        NamedNode(term[1:-1])
    except ValueError as error:
        why = "it has a second #" if term.count("#") > 1 else str(error).lower()
        return f"{term[:200]} is not a valid IRI ({why})"
    return None


def _is_prefix(token: Token) -> bool:
    return token.text.index(":") == len(token.text) - 1
