"""The text of `search_terms`, `describe` and `list_graphs`."""

from collections.abc import Sequence

from trquery_core.results import Description, GraphList, Match, Matches, Usage
from trquery_server.text.writing import Names, counted, fitted, footer, one_line, room_after

DESCRIBE_LIMIT = 5_900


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
    room = room_after(lines, closing, limit=DESCRIBE_LIMIT) - 60
    facts = [f"  {names.fact(fact)}" for fact in result.facts]
    sections = [
        ("Classes:", "class", _usages(result.classes, names, examples=False)),
        ("Facts:", "fact", facts),
        ("Predicates:", "predicate", _usages(result.predicates, names, examples=True)),
    ]
    sections = [section for section in sections if section[2]]
    for position, (heading, noun, items) in enumerate(sections):
        shown = fitted(items, room if position == len(sections) - 1 else room // 3, noun)
        room = room_after(shown, limit=room)
        lines += [heading, *shown]
    return "\n".join([*lines, *closing])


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
            line += f", e.g. {' → '.join(one_line(names.term(end), 60) for end in ends)}"
        lines.append(line)
    return lines
