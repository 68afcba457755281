"""The map's links as text, one line for each class, as many as there is room for."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

from trquery_core.query.terms import RDFS, is_literal
from trquery_core.results import Link, MapPart, Usage
from trquery_server.text.writing import Names, one_line

LEGEND = (
    "class (members): predicate → far end. \N{MULTIPLICATION SIGN}N counts facts, unless one each."
)
_RESOURCE = f"<{RDFS}Resource>"
_VALUES_LENGTH, _EXAMPLE_LENGTH = 220, 22
_FEW_VALUES, _FEW_WORDS, _OTHER_CLASSES = 8, 30, 4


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
        return sum(len(line) + 1 for line in write(shown, detailed))

    shown = links
    if size(links, first) > room:
        shown = bisect_right(range(1, links), room, key=lambda count: size(count, first))
    more = bisect_right(range(first + 1, shown + 1), room, key=lambda count: size(shown, count))
    return write(shown, first + more)


def link_lines(
    links: Sequence[Link], classes: Iterable[Usage], names: Names, detailed: int
) -> list[str]:
    """The first `detailed` links show values. Classes whose lines would read alike share one."""
    usages = {usage.term: usage for usage in classes}
    with_values = {id(link) for link in links[:detailed]}
    groups: dict[str, dict[str, list[Link]]] = defaultdict(lambda: defaultdict(list))
    for link in links:
        groups[link.subject][link.predicate].append(link)

    def body(group: str, own: Names) -> str:
        size = usages[group].count if group in usages else 0
        parts = (_predicate(some, size, with_values, own) for some in groups[group].values())
        return "; ".join(parts)

    alike = defaultdict(list)
    for group in groups:
        alike[body(group, Names(names.prefixes))].append(group)
    return [
        f"  {', '.join(heading(g, usages.get(g), names) for g in some)}: {body(some[0], names)}"
        for some in alike.values()
    ]


def heading(group: str, usage: Usage | None, names: Names) -> str:
    """A class with its size, and the other classes that its members have or come under."""
    name = names.term(group)
    if usage is None:
        return name
    notes = [amount(usage.count, usage.estimated)]
    for word, others in (("also", usage.also), ("under", usage.under)):
        if others:
            listed = ", ".join(map(names.term, others[:_OTHER_CLASSES]))
            notes.append(f"{word} {listed}{', …' * (len(others) > _OTHER_CLASSES)}")
    return f"{name} ({'; '.join(notes)})"


def amount(count: int, is_lower_bound: bool) -> str:
    """`1,200`, or `1,200+`."""
    return f"{count:,}{'+' * is_lower_bound}"


def pattern_text(pattern: str, names: Names) -> str:
    """A pattern or a path with prefixed names and no labels, so that it can be pasted."""
    plain = Names(names.prefixes)
    return one_line(re.sub(r"<[^<>]*>", lambda iri: plain.term(iri[0]), pattern), 1_000)


def _predicate(links: Sequence[Link], size: int, with_values: set[int], names: Names) -> str:
    first = links[0]
    name = names.term(first.predicate)
    times = (
        "" if first.facts == first.subjects == size else f" \N{MULTIPLICATION SIGN}{first.facts:,}"
    )
    ends = [
        _end(link, id(link) in with_values, len(links) == 1 or link.object != _RESOURCE, names)
        for link in links
    ]
    has_more = sum(link.count for link in links) < first.facts
    return f"{name}{times} → {' | '.join(ends)}{' | …' * has_more}"


def _end(link: Link, is_detailed: bool, is_alone: bool, names: Names) -> str:
    """All of its values if they are few and wanted; else its class, or one short value."""
    values, note = link.values, f" ({link.note})" if link.note else ""
    is_value = bool(values) and is_literal(values[0])
    is_class = not is_value and link.object != _RESOURCE
    name = "untyped" if link.object == _RESOURCE else names.term(link.object)
    if link.languages:
        name = "text@" + one_line(",".join(link.languages[:3]) + ",…" * (len(link.languages) > 3))
    written = [Names(names.prefixes, names.labels).term(value, 500) for value in values]
    is_few = len(values) <= _FEW_VALUES or (
        link.object.endswith("tring>") and len(values) <= _FEW_WORDS
    )
    is_choice = (
        link.has_all_values
        and is_few
        and (link.count >= 2 * len(values) or (is_value and link.count < 5))
    )
    length = len(", ".join(written))
    if (
        is_choice
        and is_alone
        and length <= (_VALUES_LENGTH if is_detailed else _EXAMPLE_LENGTH * (not is_class))
    ):
        return f"{(name + ' ') * is_class}{{{', '.join(written)}}}{note}"
    room = _EXAMPLE_LENGTH * (3 if is_detailed or not is_value else 1)
    example = next(
        (each for each in written[:3] if len('""') < len(each) <= room or each.isdigit()), None
    )
    if is_class or not example or not (is_value or is_alone):
        return name + note
    return f"{(name + ' ') * (len(link.languages) > 1)}e.g. {example}{note}"
