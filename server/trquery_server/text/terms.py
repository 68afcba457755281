"""The text of `search_terms`, `describe` and `list_graphs`."""

from collections.abc import Iterator, Sequence

from trquery_core.results import Description, GraphList, Match, Matches, Usage
from trquery_server.text.writing import Names, counted, fitted, footer, one_line, room_after

DESCRIBE_LIMIT = 5_900
_CLASS_HEADINGS = {
    None: "Classes:",
    "subject": "Classes of its subjects:",
    "object": "Classes of its objects:",
}
_PREDICATE_HEADINGS = {
    None: "Predicates:",
    "object": "Predicates that point to its members:",
    "subject": "Predicates of its members:",
}


def matches_text(result: Matches) -> str:
    """One line a match."""
    labels = result.labels | {match.term: match.label for match in result.matches if match.label}
    names = Names(result.prefixes, labels)
    closing = footer(result)
    opening = [f"{counted(len(result.matches), 'match')}, best first."]
    if not result.matches:
        opening = ["No term matches. Try fewer words; describe lists the classes and predicates."]
    lines = [_match(match, names) for match in result.matches]
    return "\n".join([*opening, *fitted(lines, room_after(opening, closing), "match"), *closing])


def description_text(result: Description) -> str:
    """An entity's facts and neighbours, or the classes and predicates in use."""
    names = Names(result.prefixes, result.labels)
    closing = footer(result)
    lines = [_title(result, names)]
    if result.nearest_types:
        types = (
            names.term(t.type) + ("" if t.asserted else " [guess]") for t in result.nearest_types
        )
        lines.append(one_line(f"Nearest types: {', '.join(types)}", 700))
    if result.similar:
        similar = ", ".join(names.term(each.term) for each in result.similar)
        lines.append(one_line(f"Similar by vector (not a fact): {similar}", 700))
    sections = [section for section in _sections(result, names) if section[2]]
    room = room_after(lines, closing, (heading for heading, *_ in sections), limit=DESCRIBE_LIMIT)
    for position, (heading, noun, items) in enumerate(sections):
        shown = fitted(items, room if position == len(sections) - 1 else room * 2 // 5, noun)
        room = room_after(shown, limit=room)
        lines += [heading, *shown]
    return "\n".join([*lines, *closing])


def _sections(result: Description, names: Names) -> Iterator[tuple[str, str, list[str]]]:
    """Each list's heading, what it lists, and its lines, with the longest last."""
    yield "Facts:", "fact", [f"  {names.fact(fact)}" for fact in result.facts]
    for role, heading in _CLASS_HEADINGS.items():
        classes = [usage for usage in result.classes if usage.role == role]
        yield heading, "class", _usages(classes, names, examples=role is not None)
    for role, heading in _PREDICATE_HEADINGS.items():
        predicates = [usage for usage in result.predicates if usage.role == role]
        yield heading, "predicate", _usages(predicates, names, examples=True)


def graphs_text(result: GraphList) -> str:
    """Each graph, with the prefixes that its queries need not declare."""
    room = room_after() // max(1, len(result.graphs))
    blocks = []
    for graph in result.graphs:
        lines = [f"{one_line(graph.name, 80)}: embeddings {graph.embeddings}"]
        if graph.error:
            lines.append(f"  cannot be opened: {one_line(graph.error)}")
        prefixes = [one_line(f"  {name}: <{iri}>", 200) for name, iri in graph.prefixes.items()]
        blocks.append("\n".join(lines + fitted(prefixes, room_after(lines, limit=room), "prefix")))
    return "\n".join(fitted(blocks, room_after(), "graph"))


def _match(match: Match, names: Names) -> str:
    line = f"  {names.term(match.term)}: {match.kind}"
    return f"{line}, a {', '.join(map(names.term, match.types[:3]))}" if match.types else line


def _title(result: Description, names: Names) -> str:
    if result.term is None:
        return "The schema in use, with counts."
    name = names.term(result.term)
    if result.kind != "unknown":
        return f"{name}: {result.kind}"
    if not result.complete:
        return f"Nothing was found about {name} before the search was cut short."
    return f"{name} is nowhere in the graph. search_terms finds terms by name."


def _usages(usages: Sequence[Usage], names: Names, *, examples: bool) -> list[str]:
    lines = []
    for usage in usages:
        line = f"  {names.term(usage.term)}: {usage.count:,}{'+' if usage.estimated else ''}"
        if usage.example:
            ends = (usage.example.subject, usage.example.object)[: 2 if examples else 1]
            line += f", e.g. {' → '.join(names.term(end, within=60) for end in ends)}"
        lines.append(line)
    return lines
