"""The text of `describe`."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from trquery_core.query.terms import RDF_TYPE, is_blank, is_literal
from trquery_core.results import Axiom, Description, Fact, GraphPath, Idiom, Usage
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
    lines = _map_after(result, 0, limit)
    is_large = result.is_sample or sum(each.count for each in result.predicates) > _LARGE_GRAPH
    room = max(room_after(lines, limit=limit - _SLACK), limit // 2 if is_large else 0)
    return _map_after(result, room, limit) if result.readings and room else lines


def _map_after(result: Description, readings_room: int, limit: int) -> list[str]:
    class_room = limit // (20 if result.question else 9)
    classes, predicates = result.class_count or 0, result.predicate_count or 0
    size = f"{counted(classes, 'class')}, {counted(predicates, 'predicate')}"
    if result.estimated:
        sizes = [
            counted(n, noun) for n, noun in ((classes, "class"), (predicates, "predicate")) if n
        ]
        size = f"at least {' and '.join(sizes)}" if sizes else "not been read yet"
    typing = {result.type_predicate} if result.type_predicate else set()
    usages = [*result.classes, *result.untyped]

    def write(shown: int, detailed: int) -> list[str]:
        names, links = Names(result.prefixes, result.labels), result.links[:shown]
        is_cut = shown < len(result.links)
        is_whole = result.has_all_links and not is_cut and len(result.classes) == classes
        part = "; this is the part for the question" if result.question else ""
        lines = reading_lines(result.readings, names, readings_room)
        lines.append(f"The graph has {size}{', all shown here' if is_whole else part}.")
        if typing - {RDF_TYPE}:
            lines.append(f"Classes are given by {names.term(min(typing))}, not by rdf:type.")
        lines += _named(result, names, limit // 4)
        lines += (line for path in result.paths[:2] for line in _path(path, names))
        written = link_lines(links, usages, names, detailed, result.relevant_links)
        lines += [*legend(written), *written]
        said = {term for link in links for term in (link.subject, link.predicate, link.object)}
        headed = {link.subject for link in links}
        said |= {c for u in result.classes if u.term in headed for c in u.also[:4]}
        rest = "Describe a class for all of its links."
        lines += _others("class", result.classes, classes, said, names, class_room)
        lines += _others(
            "predicate", result.predicates, predicates, said | typing, names, limit // 7
        )
        if result.question and not is_whole:
            lines.append(f"Less relevant links are left out. {rest}")
        elif is_cut:
            cut = f"{counted(len(result.links) - shown, 'more link')} not shown. {rest}"
            lines.append(f"… and {cut}" if result.complete else f"… and at least {cut}")
        lines += _idioms(result.idioms, names, limit // 5)
        graphs = "Query GRAPH ?g {} for all."
        lines += _listed("Named graphs", result.named_graphs, names, limit // 15, graphs)
        return [*lines, *prefix_lines("\n".join(lines), result, own=True), *notes(result)]

    return fullest(write, len(result.links), limit)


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
