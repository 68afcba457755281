"""The text of `run_query` and `parse_query`."""

from trquery_core.results import ParsedQuery, QueryResult
from trquery_server.text.writing import (
    Names,
    counted,
    fitted,
    footer,
    indented,
    one_line,
    room_after,
    warning_lines,
)

_NEXT = "recommend finds near-answers and repairs for it, and diagnose_query says why."
_QUERY_LIMIT = 1_600


def rows_text(result: QueryResult) -> str:
    """The rows, triples or truth value; an empty result points to `recommend`."""
    names = Names(result.prefixes, result.labels)
    closing = footer(result)
    if result.rows is not None:
        noun, lines = "row", [f"  {names.row(row)}" for row in result.rows]
    elif result.triples is not None:
        noun, lines = "triple", [f"  {names.fact(fact)}" for fact in result.triples]
    else:
        verdicts = {True: "true", False: f"false. {_NEXT}", None: "The query did not finish."}
        return "\n".join([verdicts[result.boolean], *closing])
    opening = [f"{counted(len(lines), noun)}."]
    if not lines:
        opening = [f"No {noun}s. {_NEXT}" if result.complete else f"No {noun}s arrived."]
    return "\n".join([*opening, *fitted(lines, room_after(opening, closing), noun), *closing])


def parsed_text(result: ParsedQuery) -> str:
    """The query as understood, its numbered patterns, and its trees."""
    names = Names(result.prefixes)
    closing = warning_lines(result.warnings)
    opening = ["Understood as:", *fitted(indented(result.sparql).split("\n"), _QUERY_LIMIT, "line")]
    kept = "; ".join(", ".join(map(str, tree.patterns)) or "no pattern" for tree in result.trees)
    trees = [one_line(f"{counted(result.tree_count, 'subquery tree')}, keeping: {kept or 'none'}")]
    patterns = [
        f"Pattern {p.id}: {' '.join(map(names.term, (p.subject, p.predicate, p.object)))}"
        + ("" if p.relaxable else " (never dropped)")
        for p in result.patterns
    ]
    body = fitted(patterns, room_after(opening, trees, closing), "pattern")
    return "\n".join([*opening, *body, *trees, *closing])
