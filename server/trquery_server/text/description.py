"""The text of `describe`."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from trquery_core.query.terms import RDF_TYPE, is_blank, is_literal
from trquery_core.results import Axiom, Description, Fact, GraphPath, Idiom, Link, Usage
from trquery_server.text.answers import similar_lines
from trquery_server.text.knowledge import after_knowledge, comment_line
from trquery_server.text.links import amount, fullest, legend, link_lines, pattern_text
from trquery_server.text.notes import notes
from trquery_server.text.prefixes import prefix_lines
from trquery_server.text.readings import reading_lines, readings_alone
from trquery_server.text.terms import match_line
from trquery_server.text.writing import (
    Line,
    Names,
    counted,
    fitted,
    fitted_with,
    one_line,
    room_after,
)

DESCRIBE_LIMIT, QUESTION_LIMIT = 5_900, 3_000
_LARGE_GRAPH, _SLACK = 100_000, 100
_RETIRED = 5
_CLASS_SHARE, _PREDICATE_SHARE = 0.13, 0.27
"""Of a tight text, for the names of the terms that no link shows."""
_QUERY = "run_query gives the rest."
_STEP = r"\^?<[^<>]*>"
_ROLES = {
    ("classes", None): "Members, by class:",
    ("classes", "subject"): "Classes of its subjects:",
    ("classes", "object"): "Classes of its objects:",
    ("predicates", None): "Facts:",
    ("predicates", "subject"): "Predicates of its members:",
    ("predicates", "object"): "Predicates that point to its members:",
}


def description_text(result: Description) -> str:
    """The map or a part of it, the ways between two terms, or what is known of one."""
    if result.kind == "graph":
        write = _wide_lines if result.readings and not result.links else _map_lines
        limit = QUESTION_LIMIT if result.question else DESCRIBE_LIMIT
        return "\n".join(after_knowledge(result, partial(write, result), limit))
    names = Names(result.prefixes, result.labels)
    lines = list(_path_lines(result, names)) if result.to else _term_lines(result, names)
    return "\n".join([*lines, *notes(result)])


def _wide_lines(result: Description, limit: int) -> list[str]:
    """For a graph whose map would say little about one question."""
    last = notes(result)
    room = room_after(last, limit=limit)
    for _ in range(2):  # The second time, with room for the prefixes that the first one used.
        lines = readings_alone(result, Names(result.prefixes, result.labels), room)
        lines += prefix_lines("\n".join(lines), result)
        if (left := room_after(lines, last, limit=limit)) >= 0:
            break
        room -= len(lines[-1]) - left
    return [*lines, *last]


def _map_lines(result: Description, limit: int) -> list[str]:
    """On a small graph, readings get only the room that the map leaves."""
    lines = _MapText(result, 0, limit).lines()
    is_large = result.is_sample or sum(each.count for each in result.predicates) > _LARGE_GRAPH
    room = max(room_after(lines, limit=limit - _SLACK), limit // 2 if is_large else 0)
    return _MapText(result, room, limit).lines() if result.readings and room else lines


class _MapText:
    """A question's part of a map is written tightly if it does not fit, to name more terms."""

    def __init__(self, result: Description, readings_room: int, limit: int) -> None:
        self._result, self._readings_room, self._limit = result, readings_room, limit
        self._typing = {result.type_predicate} if result.type_predicate else set()
        self._is_tight = False

    def lines(self) -> list[str]:
        links = len(self._result.links)
        fits = self._is_whole(links) and room_after(self._write(links, 6), limit=self._limit) >= 0
        self._is_tight = bool(self._result.question) and not fits
        return fullest(self._write, links, self._limit)

    def _is_whole(self, shown: int) -> bool:
        result = self._result
        has_all_classes = len(result.classes) == (result.class_count or 0)
        return result.has_all_links and shown == len(result.links) and has_all_classes

    def _write(self, shown: int, detailed: int) -> list[str]:
        result, limit = self._result, self._limit
        names, is_whole = Names(result.prefixes, result.labels), self._is_whole(shown)
        part = "; this is the part for the question" if result.question else ""
        lines = reading_lines(result.readings, names, self._readings_room)
        lines.append(f"The graph has {_size(result)}{', all shown here' if is_whole else part}.")
        if self._typing - {RDF_TYPE}:
            lines.append(f"Classes are given by {names.term(min(self._typing))}, not by rdf:type.")
        lines += _named(result, names, limit // 4)
        lines += (line for path in result.paths[:2] for line in _path(path, names))
        lines += self._terms(result.links[:shown], detailed, names)
        rest = "Describe a class for all of its links."
        if result.question and not is_whole:
            lines.append(f"Less relevant links are left out. {rest}")
        elif shown < len(result.links):
            cut = f"{counted(len(result.links) - shown, 'more link')} not shown. {rest}"
            lines.append(f"… and {cut}" if result.complete else f"… and at least {cut}")
        lines += _idioms(result.idioms, names, limit // 5)
        graphs = "Query GRAPH ?g {} for all."
        lines += _listed("Named graphs", result.named_graphs, names, limit // 15, graphs)
        prefixes = prefix_lines("\n".join(lines), result, own=not self._is_tight)
        return [*lines, *prefixes, *notes(result)]

    def _terms(self, links: Sequence[Link], detailed: int, names: Names) -> list[str]:
        """The links, then the names of the classes and predicates that they lack."""
        result, limit = self._result, self._limit
        said = {term for link in links for term in (link.subject, link.predicate, link.object)}
        predicates = [u for u in result.predicates if u.term not in said | self._typing]
        class_room, predicate_room = limit // (20 if result.question else 9), limit // 7
        more = None
        if self._is_tight:
            room = limit - self._readings_room
            class_room, predicate_room = int(room * _CLASS_SHARE), int(room * _PREDICATE_SHARE)
            more, predicate_room = self._placed(links, predicates, names, predicate_room)
            said.update(*more.values())
        usages = [*result.classes, *result.untyped]
        written = link_lines(links, usages, names, detailed, result.relevant_links, more)
        headed = {link.subject for link in links}
        said |= {c for u in result.classes if u.term in headed for c in u.also[:4]}
        classes, total = result.class_count or 0, result.predicate_count or 0
        return [
            *legend(written),
            *written,
            *_others("class", result.classes, classes, said, names, class_room),
            *_others(
                "predicate", result.predicates, total, said | self._typing, names, predicate_room
            ),
        ]

    def _placed(
        self, links: Sequence[Link], predicates: Sequence[Usage], names: Names, room: int
    ) -> tuple[dict[str, list[str]], int]:
        """Of the predicates that fit, those that a class with a line has; and the others' room."""
        headed = {link.subject for link in links}
        holders = {
            k.predicate: k.subject for k in reversed(self._result.links) if k.subject in headed
        }
        placed: dict[str, list[str]] = defaultdict(list)
        trial, left = names.copy(), room
        for usage in predicates:
            size = len(trial.term(usage.term)) + 2
            if (left := left - size) < 0:
                break
            if usage.term in holders:
                placed[holders[usage.term]].append(usage.term)
                room -= size
        return placed, room


def _size(result: Description) -> str:
    sizes = ((result.class_count or 0, "class"), (result.predicate_count or 0, "predicate"))
    if not result.estimated:
        return ", ".join(counted(*size) for size in sizes)
    known = [counted(number, noun) for number, noun in sizes if number]
    return f"at least {' and '.join(known)}" if known else "not been read yet"


def _named(result: Description, names: Names, room: int) -> list[str]:
    """An entity's line shows its stored name, so that value needs none of its own."""
    shown = {(match.predicate, match.value) for match in result.matches}
    lines, seen = [], set()
    for match in result.matches:
        if (match.predicate, match.term) not in shown and (
            match.kind == "value" or match.term not in seen
        ):
            # Where a value's class is known, a query needs no subject that has it.
            holders = [] if match.types else match.subjects
            lines.append(match_line(match.model_copy(update={"subjects": holders}), names))
        axioms = (a for a in result.axioms if a.subject == match.term and match.term not in seen)
        lines += (f"    {_axiom(axiom, names, subject=False)}" for axiom in axioms)
        seen.add(match.term)
    return ["Named in the question:", *fitted(lines, room, "line", how="See search_terms.")] * bool(
        lines
    )


def _others(
    noun: str, usages: Sequence[Usage], total: int, said: set[str], names: Names, room: int
) -> list[str]:
    """The classes or predicates that no link shows."""
    rest = [usage for usage in usages if usage.term not in said]
    parts = (
        names.term(u.term) + f" ({amount(u.count, u.estimated)})" * (noun == "class") for u in rest
    )
    title = f"Other {counted(2, noun)[2:]}"
    return _line(title, parts, len(rest) + total - len(usages), room, "search_terms finds them.")


def _listed(title: str, terms: Sequence[str], names: Names, room: int, how: str) -> list[str]:
    return _line(title, map(names.term, terms), len(terms), room, how)


def _line(title: str, parts: Iterable[str], total: int, room: int, how: str) -> list[str]:
    shown: list[str] = []
    for part in parts:
        shown.append(part)
        if (room := room - len(part) - 2) < 0:
            break
    more = f", and {total - len(shown):,} more. {how}" if total > len(shown) else ""
    return [f"{title}: {', '.join(shown)}{more}"] * bool(shown)


def _idioms(idioms: Sequence[Idiom], names: Names, room: int) -> list[str]:
    lines = []
    for idiom in idioms:
        lines.append(f"{idiom.meaning}: {pattern_text(idiom.pattern, names)}")
        if labelled := _newly_labelled(idiom.pattern, names):
            lines[-1] += f"  # {', '.join(labelled)}"
        how = "search_terms finds others."
        lines += _listed("  Used with", idiom.predicates, names, room // 3, how)
    return fitted(lines, room + 100, "idiom", how="Describe a term for those that concern it.")


def _axiom(axiom: Axiom, names: Names, *, subject: bool) -> str:
    terms = [axiom.subject] * subject + [axiom.predicate, *axiom.says]
    words = (names.term(word) if word[0] in '<"' else one_line(word) for word in terms)
    return re.sub(r"(?<= \() | (?=[),;] )| (?=\)$)", "", " ".join(words))


def _path_lines(result: Description, names: Names) -> Iterator[str]:
    start, end = names.term(result.term or ""), names.term(result.to or "")
    yield f"{counted(len(result.paths), 'path')} from {start} to {end}, the shortest first."
    if result.parents and not any(p.relation or p.pattern[0] == "?" for p in result.paths):
        found = "in the sample" if result.is_sample else "in the hierarchy"
        yield f"Neither comes under the other {found}."
    said: set[tuple[str, frozenset[str]]] = set()
    for path in result.paths:
        yield from _path(path, names)
        for step, others in zip(re.findall(_STEP, path.path), path.alternatives, strict=False):
            if others and (step, frozenset(others)) not in said:
                said.add((step, frozenset(others)))
                title = f"    same nodes as {pattern_text(step, names)}, or some of them"
                parts = ("^" * (s[0] == "^") + names.term(s.lstrip("^")) for s in others)
                yield from _line(title, parts, len(others), 160, "Describe a node for them.")


def _path(path: GraphPath, names: Names) -> Iterator[str]:
    if path.relation:
        first, last = names.term(path.example[0]), names.term(path.example[-1])
        yield f"In the hierarchy, {first} comes {path.relation} {last}:"
    matches = f"{'at least ' * path.estimated}{counted(path.count, 'match')}"
    yield f"  {pattern_text(path.pattern, names)}  # {matches}"
    steps = _newly_labelled(path.path, names)
    between = [names.term(node) for node in path.example[1:-1] if not is_blank(node)]
    said = [f"by {', '.join(steps)}"] * bool(steps) + [f"through {' → '.join(between)}"] * bool(
        between
    )
    yield from [f"    {'; '.join(said)}"] * bool(said)


def _newly_labelled(pattern: str, names: Names) -> list[str]:
    """A pattern is written to be pasted, so its ids get their labels apart from it."""
    plain, iris = Names(names.prefixes), re.findall(r"<[^<>]*>", pattern)
    return [name for iri in iris if (name := names.term(iri)) != plain.term(iri)]


def _term_lines(result: Description, names: Names) -> list[str]:
    name = names.term(result.term or "")
    if result.kind == "unknown":
        if result.named_graphs:
            return [f"{name} is only in named graphs."]
        if result.other_graphs:
            others = one_line(" and ".join(result.other_graphs))
            return [f"{name} is not here. It is in the graph {others}; describe it there."]
        if not result.complete:
            return [f"Nothing was found about {name} before the search was cut short."]
        return [f"{name} is nowhere in the graph. search_terms finds terms by name."]
    lines = [f"{name}: {result.kind}"]
    lines += (comment_line(each, Names(result.prefixes)) for each in result.comments[:_RETIRED])
    how = "Query the hierarchy for the rest."
    lines += _listed("Parents", result.parents, names, 400, how)
    lines += _listed("Above those", result.ancestors, names, 500, how)
    lines += _listed("Children", result.children, names, 600, how)
    if result.axioms:
        axioms = [f"  {_axiom(a, names, subject=a.subject != result.term)}" for a in result.axioms]
        lines += ["Stated through blank nodes:", *fitted(axioms, 1_200, "axiom", how=_QUERY)]
    lines += _idioms(result.idioms, names, 700)
    if result.nearest_types:
        types = (names.term(t.type) + " [guess]" * (not t.asserted) for t in result.nearest_types)
        lines.append(one_line(f"Nearest types: {', '.join(types)}", 700))
    lines += similar_lines(result.similar, names)
    has_links = bool(result.links) and not result.is_sample
    room = room_after(lines, notes(result), limit=DESCRIBE_LIMIT - 500)
    sections = [section for section in _sections(result, has_links) if section[2]]
    for position, (title, noun, items) in enumerate(sections):
        is_last = position == len(sections) - 1 and not has_links
        share = room - 50 if is_last else room * 2 // 5
        shown = [title, *fitted_with(names, items, share, noun, _QUERY)]
        room = room_after(shown, limit=room)
        lines += shown
    return lines + (_own_links(result, room) if has_links else [])


def _own_links(result: Description, room: int) -> list[str]:
    own = [usage for usage in result.classes if usage.role is None]

    def write(shown: int, detailed: int) -> list[str]:
        names = Names(result.prefixes, result.labels)
        lines = link_lines(result.links[:shown], own, names, detailed)
        lines = [*legend(lines), *lines]
        rest = len(result.links) - shown
        return lines + [f"… and {counted(rest, 'more link')} not shown. {_QUERY}"] * bool(rest)

    return fullest(write, len(result.links), room)


def _sections(result: Description, has_links: bool) -> Iterator[tuple[str, str, list[Line]]]:
    """Each list's heading, what it lists, and its lines. Links say more than predicates do."""
    spelled_out = {axiom.predicate for axiom in result.axioms if axiom.subject == result.term}
    facts = (f for f in result.facts if not (is_blank(f.object) and f.predicate in spelled_out))
    yield (
        "About it:" if result.kind != "entity" else "Facts:",
        "fact",
        [partial(_fact, fact) for fact in facts],
    )
    for (field, role), title in _ROLES.items():
        if role is None or not has_links:
            usages = [usage for usage in getattr(result, field) if usage.role == role]
            both = field == "predicates" or role is not None
            yield title, "line", [partial(_usage, usage, both) for usage in usages]


def _fact(fact: Fact, names: Names) -> str:
    return f"  {names.fact(fact)}"


def _usage(usage: Usage, both_ends: bool, names: Names) -> str:
    line = f"  {names.term(usage.term)}: {amount(usage.count, usage.estimated)}"
    if not usage.example:
        return line
    ends = (usage.example.subject, usage.example.object)[: 1 + both_ends]
    written = (names.term(end, within=60) if is_literal(end) else names.term(end) for end in ends)
    return f"{line}, e.g. {' → '.join(written)}"
