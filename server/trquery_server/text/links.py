"""The map's links as text, one line for each class, as many as there is room for."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import IntEnum

from trquery_core.query.terms import RESOURCE, XSD, is_literal, plain_text
from trquery_core.results import Link, MapPart, Usage
from trquery_server.text.writing import Names, one_line, size_of

_TIMES = "\N{MULTIPLICATION SIGN}"
_BOOLEANS = {f'"{truth}"^^<{XSD}boolean>': truth for truth in ("true", "false")}
_PLAIN = {"xsd:string", "xsd:integer", "xsd:decimal", "xsd:double", "xsd:float"}
"""Datatypes that a query can do without knowing."""
_VALUES_LENGTH, _EXAMPLE_LENGTH, _SHORT_LENGTH = 220, 48, 26
_FEW_VALUES, _FEW_WORDS, _OTHER_CLASSES = 8, 30, 4


class _Detail(IntEnum):
    """How much a link says about its values."""

    BARE = 0
    BRIEF = 1
    FULL = 2


def legend(lines: Sequence[str]) -> list[str]:
    """A line that explains the marks in these lines of links."""
    marks = {
        " → ": "→ is the objects' class",
        " {": "{} lists all values",
        _TIMES: f"{_TIMES}N counts facts unless one per member",
        "_:untyped": "_:untyped nodes have no class",
    }
    used = [meaning for mark, meaning in marks.items() if any(mark in line for line in lines)]
    return [f"{'; '.join(['Class (members): its predicates', *used])}."] * bool(lines)


def map_part_lines(part: MapPart, prefixes: Mapping[str, str], room: int = 900) -> list[str]:
    """A part of the map that goes with another reply."""

    def write(shown: int, detailed: int) -> list[str]:
        names = Names(prefixes, part.labels)
        return link_lines(part.links[:shown], part.classes, names, detailed)

    lines = fullest(write, len(part.links), room)
    sample = ", from a sample" * part.is_sample
    return [f"What the graph has near this query{sample} (describe shows more):", *lines] * bool(
        lines
    )


def fullest(
    write: Callable[[int, int], list[str]], links: int, room: int, first: int = 6
) -> list[str]:
    """The lines with as many links as fit, and then with as many of their values."""

    def size(shown: int, detailed: int) -> int:
        return sum(size_of(line) + 1 for line in write(shown, detailed))

    shown = links
    if size(links, first) > room:
        shown = bisect_right(range(1, links), room, key=lambda count: size(count, first))
    more = bisect_right(range(first + 1, shown + 1), room, key=lambda count: size(shown, count))
    return write(shown, first + more)


def link_lines(
    links: Sequence[Link],
    classes: Iterable[Usage],
    names: Names,
    detailed: int,
    relevant: int | None = None,
    more: Mapping[str, Sequence[str]] | None = None,
) -> list[str]:
    """The first `detailed` links show their values, and those past `relevant` have no example.

    Classes whose lines would read alike share one. Where room is short, `more` has the predicates
    that each class's line only names, and the lines do without counts of facts.
    """
    usages = {usage.term: usage for usage in classes}
    details = dict.fromkeys(map(id, links), _Detail.BARE)
    details |= dict.fromkeys(map(id, links[:relevant]), _Detail.BRIEF)
    details |= dict.fromkeys(map(id, links[:relevant][:detailed]), _Detail.FULL)
    groups: dict[str, dict[str, list[Link]]] = defaultdict(lambda: defaultdict(list))
    for link in links:
        groups[link.subject][link.predicate].append(link)

    def body(group: str, own: Names) -> str:
        size = usages[group].count if group in usages else 0
        parts = [
            _predicate(some, size if more is None else None, details, own)
            for some in groups[group].values()
        ]
        return "; ".join([*parts, *map(own.term, (more or {}).get(group, ()))])

    alike = defaultdict(list)
    for group in groups:
        alike[body(group, Names(names.prefixes))].append(group)
    said: set[str] = set()
    repeated = 1 if more is None else 0
    return [
        f"  {', '.join(_heading(g, usages.get(g), names, said, repeated) for g in some)}: "
        + body(some[0], names)
        for some in alike.values()
    ]


def _heading(group: str, usage: Usage | None, names: Names, said: set[str], repeated: int) -> str:
    """A class with its size, and the other classes that its members have or come under.

    Of those in `said`, which it adds to, only the nearest few are `repeated`.
    """
    name = names.term(group)
    if usage is None:
        return name
    notes = [amount(usage.count, usage.estimated)]
    for word, others in (("also", usage.also), ("under", usage.under)):
        new = (c for c in others[repeated:] if c not in said)
        if shown := [*others[:repeated], *new][:_OTHER_CLASSES]:
            said.update(shown)
            listed = ", ".join(map(names.term, shown))
            notes.append(f"{word} {listed}{', …' * (len(others) > len(shown))}")
    return f"{name} ({'; '.join(notes)})"


def amount(count: int, is_lower_bound: bool) -> str:
    """`1,200`, or `1,200+`."""
    return f"{count:,}{'+' * is_lower_bound}"


def pattern_text(pattern: str, names: Names) -> str:
    """A pattern or a path with prefixed names and no labels, so that it can be pasted."""
    plain = Names(names.prefixes)
    return one_line(re.sub(r"<[^<>]*>", lambda iri: plain.term(iri[0]), pattern), 1_000)


def _predicate(
    links: Sequence[Link], size: int | None, details: Mapping[int, _Detail], names: Names
) -> str:
    """With its number of facts, if the class's `size` is given and differs."""
    first = links[0]
    name = names.term(first.predicate)
    is_plain = size is None or not first.facts or first.facts == first.subjects == size
    times = "" if is_plain else f" {_TIMES}{first.facts:,}"
    has_more = sum(link.count for link in links) < (first.sampled or first.facts)
    is_alone = len(links) == 1 and (first.estimated or not has_more)
    classes, values = [], []
    for link in links:
        is_datatype = link.languages or link.object.startswith(f"<{XSD}")
        if link.object == RESOURCE or is_datatype or (link.values and is_literal(link.values[0])):
            values.append(_values(link, details[id(link)], is_alone, names))
        else:
            is_listed = is_alone and details[id(link)] is _Detail.FULL
            members = _choices(link, names, _VALUES_LENGTH // 2) if is_listed else ""
            classes.append(f"{names.term(link.object)} {members}".rstrip())
    ends = " | ".join([*classes, *values, *["…"] * has_more])
    return f"{name}{times}{' →' * bool(classes)} {ends}".rstrip()


def _values(link: Link, detail: _Detail, is_alone: bool, names: Names) -> str:
    """Literals, or IRIs with no class: all of them if they are few, else one, else their sort."""
    note, is_full = f" ({link.note})" if link.note else "", detail is _Detail.FULL
    if is_alone and (
        choices := _choices(link, names, _VALUES_LENGTH if is_full else _SHORT_LENGTH)
    ):
        return choices + note
    sort = "untyped IRI" if link.object == RESOURCE else names.term(link.object)
    if link.languages:
        sort = "text@" + one_line(",".join(link.languages[:3]) + ",…" * (len(link.languages) > 3))
    room = _EXAMPLE_LENGTH if is_full or link.object == RESOURCE else _SHORT_LENGTH
    written = (_written(value, names) for value in link.values[:3] if plain_text(value))
    example = next((each for each in written if len(each) <= room), None)
    if example and detail and (is_alone or link.object != RESOURCE):
        return f"{(sort + ' ') * (len(link.languages) > 1)}e.g. {example}{note}"
    is_plain = is_alone and not detail and sort in _PLAIN
    return note.lstrip() if is_plain else sort + note


def _choices(link: Link, names: Names, room: int) -> str:
    """All of a link's values, if a query might pick one by its spelling and they fit."""
    values = link.values
    is_text = link.object.endswith("tring>")
    is_few = len(values) <= (_FEW_WORDS if is_text else _FEW_VALUES)
    is_repeated = link.count >= (2 if is_text else 3) * len(values) or (is_text and link.count < 5)
    # An id with no label tells a reader nothing.
    is_readable = all(
        is_literal(v) or v in names.labels or not re.search(r"\d", plain_text(v)) for v in values
    )
    if not (link.has_all_values and is_few and is_repeated and is_readable):
        return ""
    listed = ", ".join(_written(value, names) for value in values)
    return f"{{{listed}}}" if len(listed) <= room else ""


def _written(value: str, names: Names) -> str:
    """With its label, which must not use up the one that `names` gives a term."""
    return _BOOLEANS.get(value) or Names(names.prefixes, names.labels).term(value, 500)
