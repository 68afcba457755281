"""A changed query in the user's own words: their tokens wherever the query is as it was."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import pairwise
from typing import Any, NamedTuple

from trquery_core.query import model as m
from trquery_core.query.parse.layout import Clauses, clauses_of, element_spans, inner_groups
from trquery_core.query.parse.namespaces import Namespaces
from trquery_core.query.parse.positions import Written
from trquery_core.query.parse.tokens import Token, kind_at, tokenize
from trquery_core.query.printer import print_part, print_query
from trquery_core.query.terms import RDF_TYPE
from trquery_core.query.text_edits import Word, space_before
from trquery_core.query.walk import walk

_FIELDS = {
    "GROUP": "group_by",
    "HAVING": "having",
    "ORDER": "order_by",
    "LIMIT": "limit",
    "OFFSET": "offset",
    "VALUES": "values",
}
_HEAD = ("form", "modifier", "projection", "template", "described")
_DATASET = ("default_graphs", "named_graphs")
_LOOSE_IN: Mapping[type, tuple[type, ...]] = {
    m.Operation: (m.Operation,),
    m.Chain: (m.Alternative,),
    m.Inverse: (m.Alternative, m.Chain, m.Inverse),
    m.Repeat: (m.Alternative, m.Chain, m.Inverse, m.Repeat),
}
"""The parts that need brackets when they take a term's place inside another."""
# Comparing takes the product of two lengths. Longer stretches are replaced whole.
_MOST_COMPARED = 1_000_000


class _Swap(NamedTuple):
    old: m.Node
    new: Any
    bracketed: bool = False


class Restater:
    """Writes changed parts with `prefixes`, and all else as the text has it."""

    def __init__(self, text: str, written: Written, prefixes: Mapping[str, str]) -> None:
        self._text = text
        self._written = written
        self._tokens = written.tokens
        self._prefixes = prefixes
        self._namespaces = Namespaces(prefixes)
        self._namespaces.base = written.namespaces.base

    def restated(self, new: m.Query) -> list[Word]:
        """The words of the query after its prologue."""
        return self._query(self._written.query, new, range(len(self._tokens)))

    def reprinted(self, new: m.Query) -> list[Word]:
        """The printer's words, which are always right, matched to the text's where they agree."""
        return self._matched(range(len(self._tokens)), self._printed_query(new))

    def _query(self, old: m.Query, new: m.Query, span: range) -> list[Word]:
        own = clauses_of(self._tokens, span)
        if own is None:
            return self._swapped(old, new, span) or self._matched(span, self._printed_query(new))
        printed = self._printed_query(replace(new, where=m.Group()))
        wanted = clauses_of([word.token for word in printed], range(len(printed)))
        assert wanted is not None
        head = printed[: wanted.head.stop - (self._tokens[own.head.stop - 1].kind != "WHERE")]
        heads = [tuple(getattr(query, name) for name in _HEAD + _DATASET) for query in (old, new)]
        return [
            *(self._swapped(heads[0], heads[1], own.head) or self._matched(own.head, head)),
            *self._group(old.where, new.where, own.where),
            *self._modifiers(old, new, own, wanted, printed),
        ]

    def _modifiers(
        self, old: m.Query, new: m.Query, own: Clauses, wanted: Clauses, printed: list[Word]
    ) -> Iterator[Word]:
        last = self._tokens[own.where.stop - 1]
        order = list(_FIELDS)
        if [key for key in own.modifiers if key in ("LIMIT", "OFFSET")] == ["OFFSET", "LIMIT"]:
            order[3:5] = ["OFFSET", "LIMIT"]
        for key in order:
            span, new_span = own.modifiers.get(key), wanted.modifiers.get(key, range(0))
            words = printed[new_span.start : new_span.stop]
            if span is None:
                yield from _set_off(words, space_before(self._text, last.start))
            else:
                parts = getattr(old, _FIELDS[key]), getattr(new, _FIELDS[key])
                yield from self._swapped(*parts, span) or self._matched(span, words)

    def _group(self, old: m.Group, new: m.Group, span: range) -> list[Word]:
        inside = span[1:-1]
        if old == new:
            return self._kept(span)
        if kind_at(self._tokens, inside.start) != "SELECT":
            words = self._elements(old.elements, new.elements, inside)
        elif len(new.elements) == 1 and isinstance(new.elements[0], m.Query):
            assert isinstance(old.elements[0], m.Query)
            words = self._query(old.elements[0], new.elements[0], inside)
        else:
            return self._matched(span, self._printed(new))
        return [*self._kept(span[:1]), *words, *self._kept(span[-1:])]

    def _elements(
        self, old: Sequence[m.Element], new: Sequence[m.Element], span: range
    ) -> list[Word]:
        partners = _partners(old, new)
        space = space_before(self._text, self._tokens[span.start].start)
        lines: list[tuple[list[Word], bool]] = []
        done = at = 0
        for own, count in element_spans(self._tokens, span):
            space = space_before(self._text, self._tokens[own.start].start)
            olds = old[at : at + count]
            places = [partners[i] for i in range(at, at + count) if i in partners]
            at += count
            if places:
                lines += [self._line(element, space) for element in new[done : places[0]]]
                news, done = new[places[0] : places[-1] + 1], places[-1] + 1
                words = self._changed(olds, news, own, space)
                lines.append((words, isinstance(news[-1], m.Pattern)))
        lines += [self._line(element, space) for element in new[done:]]
        for (words, is_pattern), (following, _) in pairwise(lines):
            if is_pattern and words[-1].token.kind != "." and not _opens_clause(following[0].token):
                words.append(Word(Token(".", ".", -1)))
        return [word for words, _ in lines for word in words]

    def _line(self, element: m.Element, space: str) -> tuple[list[Word], bool]:
        return _set_off(self._printed(element), space), isinstance(element, m.Pattern)

    def _changed(
        self, old: Sequence[m.Element], new: Sequence[m.Element], span: range, space: str
    ) -> list[Word]:
        """The words for one clause, or for the patterns that share a subject."""
        dot = span[-1:] if self._tokens[span[-1]].kind == "." else span[:0]
        span = span[: len(span) - len(dot)]
        if len(old) == len(new) == 1 and (words := self._within(old[0], new[0], span)):
            return [*words, *self._kept(dot)]
        words = self._swapped(old, new, span) or self._matched(span, self._run(new, span, space))
        return [*words, *self._kept(dot)]

    def _within(self, old: m.Element, new: m.Element, span: range) -> list[Word] | None:
        """The words for an element whose groups alone have changed, or a subselect."""
        if isinstance(old, m.Query) and isinstance(new, m.Query):
            return self._group(m.Group((old,)), m.Group((new,)), span)
        olds, news = (
            [part for part in walk(element, (m.Group,)) if isinstance(part, m.Group)]
            for element in (old, new)
        )
        spans = inner_groups(self._tokens, span)
        if not len(olds) == len(news) == len(spans) > 0 or _outline(old) != _outline(new):
            return None
        words, at = [], span.start
        for ours, theirs, group in zip(olds, news, spans, strict=True):
            words += [*self._kept(range(at, group.start)), *self._group(ours, theirs, group)]
            at = group.stop
        return [*words, *self._kept(range(at, span.stop))]

    def _run(self, elements: Sequence[m.Element], span: range, space: str) -> list[Word]:
        """Printed elements, joined with `;` and `,` if the text that they replace has those."""
        marks = {self._tokens[at].kind: at for at in span}
        is_bracketed = kind_at(self._tokens, span.start + 1) == "("
        words: list[Word] = []
        for before, element in pairwise([None, *elements]):
            printed = self._printed(element)
            printed, gap = printed[: len(printed) - isinstance(element, m.Pattern)], space
            is_call = isinstance(element, m.Filter) and isinstance(element.condition, m.Function)
            if is_call and self._tokens[span.start].kind == "FILTER" and not is_bracketed:
                printed = [printed[0], *_set_off(printed[2:-1], " ")]
            if isinstance(before, m.Pattern):
                mark, shared = ".", 0
                if isinstance(element, m.Pattern) and element.subject == before.subject:
                    if "," in marks and element.predicate == before.predicate:
                        mark, gap = ",", " "
                        shared = len(printed) - len(self._printed(element.object))
                    elif ";" in marks:
                        mark, shared = ";", len(self._printed(element.subject))
                        gap = space_before(self._text, self._tokens[marks[";"] + 1].start)
                words.append(Word(Token(mark, mark, -1)))
                printed = printed[shared:]
            words += _set_off(printed, gap)
        return words

    def _swapped(self, old: Any, new: Any, span: range) -> list[Word] | None:
        """The text's words, if only whole terms and variables have given way to something else."""
        if old == new:
            return self._kept(span)
        swaps: list[_Swap] = []
        if not _find_swaps(old, new, (), swaps):
            return None
        wanted: dict[int, _Swap] = {}
        for swap in swaps:
            at = self._written.mentions.get(id(swap.old))
            if at is None and swap.old == swap.new:
                continue
            if at is None or at not in span or wanted.setdefault(at, swap) != swap:
                return None
        words, at = [], span.start
        for place, (ours, theirs, bracketed) in sorted(wanted.items()):
            if ours != theirs:
                text = print_part(theirs, self._prefixes)
                words += self._kept(range(at, place))
                words += _words(f"({text})" if bracketed else text)
                is_quoted = self._tokens[place].kind == "string"
                at = self._namespaces.constant(self._tokens, place)[1] if is_quoted else place + 1
        return [*words, *self._kept(range(at, span.stop))]

    def _matched(self, span: range, words: list[Word]) -> list[Word]:
        """The words, each replaced by a token of the span that says the same."""
        tokens = self._tokens[span.start : span.stop]
        ours = [self._meaning(token) for token in tokens]
        theirs = [self._meaning(word.token) for word in words]
        matched = list(words)
        for old_at, new_at in _common(ours, theirs):
            matched[new_at] = Word(tokens[old_at], words[new_at].space)
        return matched

    def _meaning(self, token: Token) -> str:
        if token.kind in ("iri", "name", "string", "boolean"):
            return self._namespaces.constant([token], 0)[0]
        if token.kind in ("variable", "tag"):
            return f"{token.kind} {token.text[1:]}"
        if token.kind in ("number", "blank"):
            return token.text
        return RDF_TYPE if token.kind == "a" else token.kind

    def _kept(self, span: range) -> list[Word]:
        return [Word(self._tokens[at]) for at in span]

    def _printed(self, part: Any) -> list[Word]:
        dot = " ." if isinstance(part, m.Pattern) else ""
        return _words(print_part(part, self._prefixes) + dot)

    def _printed_query(self, query: m.Query) -> list[Word]:
        words = _words(print_query(replace(query, base=None), self._prefixes))
        return words[3 * sum(word.token.kind == "PREFIX" for word in words) :]


def _words(text: str) -> list[Word]:
    """Printed text as new words, on one line."""
    words: list[Word] = []
    end: int | None = None
    for kind, spelling, start in tokenize(text):
        space = None if end is None else " " * (start > end)
        words.append(Word(Token(kind, spelling, -1), space))
        end = start + len(spelling)
    return words


def _set_off(words: list[Word], space: str) -> list[Word]:
    return [Word(word.token, space) for word in words[:1]] + words[1:]


def _opens_clause(token: Token) -> bool:
    return token.kind == "{" or token.kind.isupper()


def _outline(element: m.Element) -> list[object]:
    """An element without what its groups hold."""
    return [
        part
        if isinstance(part, str | m.Var)
        else (type(part), getattr(part, "negated", None), getattr(part, "silent", None))
        for part in walk(element, (m.Group,))
    ]


def _find_swaps(old: Any, new: Any, loose: tuple[type, ...], swaps: list[_Swap]) -> bool:
    """List what stands in `new` for each leaf of `old`. False if their shapes differ above that."""
    if isinstance(old, str | m.Var) and new is not None and not isinstance(new, m.Bind):
        swaps.append(_Swap(old, new, isinstance(new, loose)))
        return True
    if isinstance(old, tuple) and isinstance(new, tuple):
        return len(old) == len(new) and all(
            _find_swaps(ours, theirs, loose, swaps) for ours, theirs in zip(old, new, strict=True)
        )
    if type(old) is not type(new) or not hasattr(old, "__match_args__"):
        return bool(old == new)
    inner = _LOOSE_IN.get(type(old), ())
    return all(
        _find_swaps(getattr(old, name), getattr(new, name), inner, swaps)
        for name in old.__match_args__
    )


def _common(old: Sequence[Any], new: Sequence[Any]) -> list[tuple[int, int]]:
    """The places of the items that two sequences share, in order."""
    most = min(len(old), len(new))
    lead = next((at for at in range(most) if old[at] != new[at]), most)
    tail = next((at for at in range(most - lead) if old[~at] != new[~at]), most - lead)
    ours, theirs = old[lead : len(old) - tail], new[lead : len(new) - tail]
    blocks = [(0, 0, lead)]
    if len(ours) * len(theirs) <= _MOST_COMPARED:
        middle = SequenceMatcher(None, ours, theirs, autojunk=False).get_matching_blocks()
        blocks += [(lead + i, lead + j, size) for i, j, size in middle]
    blocks.append((len(old) - tail, len(new) - tail, tail))
    return [(i + step, j + step) for i, j, size in blocks for step in range(size)]


def _partners(old: Sequence[m.Element], new: Sequence[m.Element]) -> dict[int, int]:
    """For each old element that lives on, the place of the new one that is most like it."""
    same = _common(old, new)
    partners = dict(same)
    for (i, j), (old_end, new_end) in pairwise([(-1, -1), *same, (len(old), len(new))]):
        ours, theirs = (
            [(type(x), set(walk(x))) for x in xs]
            for xs in (old[i + 1 : old_end], new[j + 1 : new_end])
        )
        best: list[tuple[int, tuple[tuple[int, int], ...]]] = [(0, ())] * (len(theirs) + 1)
        for a, (kind, parts) in enumerate(ours, i + 1):
            row = best[:1]
            for b, (other_kind, other_parts) in enumerate(theirs):
                gain = len(parts & other_parts) + (kind is other_kind)
                paired = (best[b][0] + gain, (*best[b][1], (a, j + 1 + b)))
                row.append(max(best[b + 1], row[b], paired, key=lambda choice: choice[0]))
            best = row
        partners |= best[-1][1]
    return partners
