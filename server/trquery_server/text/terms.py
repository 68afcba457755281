"""The text of `search_terms` and `list_graphs`."""

from trquery_core.query.terms import RDFS_LABEL, literal, plain_text
from trquery_core.results import GraphList, Match, Matches
from trquery_server.text.knowledge import comment_line
from trquery_server.text.notes import notes
from trquery_server.text.writing import (
    CUT,
    WHOLE_LIMIT,
    Names,
    counted,
    fitted,
    one_line,
    room_after,
)

_NOTHING = (
    "Nothing matches. Try fewer or other words; describe shows the graph's own, and "
    'kind="value" searches inside texts.'
)


def matches_text(result: Matches) -> str:
    """One line a match."""
    labels = result.labels | {match.term: match.label for match in result.matches if match.label}
    names = Names(result.prefixes, labels)
    lines = [f"{counted(len(result.matches), 'match')}, best first."]
    if result.values and not result.matches:
        lines = ["No term has that name."]
    elif not result.matches and not result.complete:
        lines = ["No match was found in what could be searched."]
    elif not result.matches:
        lines = [_NOTHING]
    elif not result.is_close:
        found = "Nothing is close" if result.complete else "Nothing that was found is close"
        lines = [f"{found} to that text. These only share a part of it:"]
    matches = [_in_its_graph(match, names) for match in result.matches]
    lines += fitted(matches, WHOLE_LIMIT, "match", how="Add words to the text.")
    if result.comments:
        lines += [
            "The ontology says:",
            *(comment_line(each, names) for each in result.comments[:5]),
        ]
    if result.values:
        lines += ["Literals that have the text:", *(_in_its_graph(m, names) for m in result.values)]
    return "\n".join([*lines, *notes(result, is_answered=bool(result.matches) and result.is_close)])


def _in_its_graph(match: Match, names: Names) -> str:
    """A match from one of several graphs is written with that graph's name and prefixes."""
    if match.graph is None:
        return match_line(match, names)
    line = match_line(match, Names(match.prefixes, names.labels))
    return f"  [{one_line(match.graph, 80)}] {line.lstrip()}"


def match_line(match: Match, names: Names) -> str:
    """A term with its classes and the name that matched, or a value with where it stands."""
    name, types = names.term(match.term), match.types[: 3 * (match.kind in ("entity", "value"))]
    if match.kind == "value":
        if match.excerpt:
            length = len(plain_text(match.term))
            name = f"{one_line(literal(match.excerpt))}{CUT}{length:,} characters]"
        parts = [
            f"{name}: value" + (f" of {names.term(match.predicate)}" if match.predicate else "")
        ]
        is_few = match.subjects and (match.count == len(match.subjects) == 1 or not types)
        parts += [f"on {names.term(match.subjects[0])}"] if is_few else []
        parts += [f"for {', '.join(map(names.term, types))}"] if types else []
        parts += [f"in {counted(match.count or 0, 'fact')}"] if (match.count or 0) > 1 else []
        return f"  {', '.join(parts)}"
    parts = [f"{name}: {match.kind}"]
    parts += ["DEPRECATED"] if match.deprecated else []
    parts += [f'perhaps short for "{one_line(match.short_for)}" [guess]'] if match.short_for else []
    if match.description:
        parts.append(one_line(literal(match.description)))
        types = types[:1]
    parts += [f"a {', '.join(map(names.term, types))}"] if types else []
    if match.value and not (
        match.value == literal(match.label or "")
        and match.predicate == RDFS_LABEL
        and name.endswith(")")
    ):
        by = names.term(match.predicate) if match.predicate else "also called"
        parts.append(f"{by} {names.term(match.value)}")
    parts += [f"under {', '.join(map(names.term, match.parents))}"] if match.parents else []
    parts += [f"object of {', '.join(map(names.term, match.object_of))}"] * bool(match.object_of)
    if match.qualifier:
        parts.append(f"as a qualifier {Names(names.prefixes).term(match.qualifier)}")
    if match.facts is not None:
        parts.append(f"in {counted(match.facts, 'fact')}")
    return f"  {', '.join(parts)}"


def graphs_text(result: GraphList) -> str:
    """Each graph, with the prefixes that its queries need not declare."""
    room = room_after() // max(1, len(result.graphs))
    blocks = []
    for graph in result.graphs:
        lines = [f"{one_line(graph.name, 80)}: embeddings {graph.embeddings}, index {graph.index}"]
        if graph.description:
            lines.append(f"  holds: {one_line(' '.join(graph.description.split()))}")
        if graph.service:
            lines.append(f"  other graphs can call it with SERVICE <{one_line(graph.service)}>")
        if graph.embeddings_note:
            lines.append(f"  {one_line(graph.embeddings_note, 500)}")
        if graph.error:
            lines.append(f"  cannot be opened: {one_line(graph.error)}")
        prefixes = [one_line(f"  {name}: <{iri}>", 200) for name, iri in graph.prefixes.items()]
        blocks.append("\n".join(lines + fitted(prefixes, room_after(lines, limit=room), "prefix")))
    return "\n".join(fitted(blocks, room_after(), "graph"))
