"""Clauses that stand in the wrong place, or lack the brackets or the keyword that they need."""

from itertools import chain

from trquery_core.query.keywords import AGGREGATES
from trquery_core.query.parse.layout import IN_GROUP, MODIFIERS, clause_end
from trquery_core.query.parse.mending.draft import BINARY, NAMES, Draft, Fix, Mender
from trquery_core.query.parse.tokens import TERMS

_RANKS = {kind: min(at, MODIFIERS.index("LIMIT")) for at, kind in enumerate(MODIFIERS)}


def bare_condition(draft: Draft, at: int) -> Fix | None:
    """`FILTER ?age > 20` and `HAVING COUNT(?x) > 1`"""
    first = end = at + 1
    while True:
        start = end + (draft.kind(end) in ("!", "-"))
        if (end := draft.operand_end(start)) == start:
            return None
        step = end + (draft.kind(end) == "NOT" and draft.kind(end + 1) == "IN")
        if draft.kind(step) not in BINARY:
            break
        end = step + 1
    if end == draft.operand_end(first):
        return None
    tokens = draft.replaced(first, end, "(", range(first, end), ")")
    return Fix(tokens, "missing_brackets", f"put the condition of this {draft.kind(at)} in ( )")


def bare_exists(draft: Draft, at: int) -> Fix | None:
    """`NOT EXISTS { ... }` among patterns, with no FILTER."""
    start = at - (draft.kind(at - 1) == "NOT")
    if not draft.among_patterns(at) or draft.kind(start - 1) in ("FILTER", "!", *BINARY):
        return None
    return Fix(draft.replaced(start, start, "FILTER"), "foreign_syntax", "added FILTER before it")


def direction(draft: Draft, at: int) -> Fix | None:
    """`ORDER BY ?age DESC` and `ORDER BY DESC ?age`"""
    if draft.kind(at + 1) == "(" or not draft.among_clauses(at):
        return None
    start, stop = at - 1, at + 1
    if draft.kind(start) == ")":
        start = draft.parents[start]
        start -= draft.operand_end(start - 1) == at
    key = range(start, at)
    if draft.kind(at - 1) in ("BY", ","):
        start, stop = at, draft.operand_end(at + 1)
        key = range(at + 1, stop)
    elif draft.kind(stop) == "variable" and draft.kind(stop + 1) not in ("ASC", "DESC"):
        return None  # In `?a DESC ?b`, it may belong to either key.
    # SQL's `2 DESC` means the second column, and SPARQL's `DESC(2)` sorts nothing.
    if not draft.kinds(key) & {"variable", *AGGREGATES} or draft.operand_end(key.start) != key.stop:
        return None
    tokens = draft.replaced(start, stop, range(at, at + 1), "(", key, ")")
    return Fix(tokens, "foreign_syntax", f"read the key as {draft.kind(at)}(...)")


def bare_subselect(draft: Draft, at: int) -> Fix | None:
    """A SELECT that shares its braces with patterns."""
    parent, where = draft.parents[at], draft.where_of(at)
    if draft.kind(parent) != "{" or where is None:
        return None
    end = draft.modifiers_end(draft.closer(where) + 1)
    if parent == at - 1 and draft.kind(end) in ("}", "VALUES", "UNION", ""):
        return None
    tokens = draft.replaced(at, end, "{", range(at, end), "}")
    return Fix(tokens, "missing_brackets", "put this subselect in { } of its own")


def bare_union(draft: Draft, at: int) -> Fix | None:
    """`WHERE { ... } UNION { ... }`"""
    if not draft.among_clauses(at) or draft.kind(at - 1) != "}":
        return None
    start = draft.parents[at - 1]
    end = clause_end(draft.tokens, start)
    tokens = draft.replaced(start, end, "{", range(start, end), "}")
    return Fix(tokens, "missing_brackets", "put this UNION and its groups in one WHERE { }")


def modifier_in_group(draft: Draft, at: int) -> Fix | None:
    """ORDER BY, LIMIT and the like among patterns belong to the nearest SELECT."""
    if not draft.among_patterns(at):
        return None
    group, run = draft.parents[at], range(at, draft.modifiers_end(at))
    close, before = draft.closer(group), at - 1 - (draft.kind(at - 1) == ".")
    after = run.stop + (draft.kind(run.stop) == ".")
    follows_subselect = draft.kind(before) == "}" and draft.among_clauses(before)
    if follows_subselect and after != close:
        tokens = draft.replaced(before, run.stop, run, range(before, at))
        return Fix(tokens, "misplaced_clause", f"moved {draft.kind(at)} into the subselect")
    # The LIMIT may be meant for the subselect before it, or for the rows that are summed up.
    head = range(draft.parents[group] + 1, group)
    sums_up = draft.kinds(head) & AGGREGATES and "GROUP" not in draft.kinds(run)
    if (follows_subselect or sums_up) and draft.kinds(run) & {"LIMIT", "OFFSET"}:
        return None
    if after == close < len(draft.tokens) and draft.among_clauses(group):
        tokens = draft.replaced(at, close + 1, range(close, close + 1), run)
        return Fix(tokens, "misplaced_clause", f"moved {draft.kind(at)} after the '}}'")
    return None


def modifiers_out_of_order(draft: Draft, at: int) -> Fix | None:
    """`LIMIT 1 ORDER BY ?x`"""
    end = draft.modifier_end(at)
    if not draft.among_clauses(at) or _RANKS.get(draft.kind(end), 9) >= _RANKS[draft.kind(at)]:
        return None
    later = range(end, draft.modifier_end(end))
    action = f"moved {draft.kind(at)} after {draft.kind(end)}"
    return Fix(draft.replaced(at, later.stop, later, range(at, end)), "misplaced_clause", action)


def clause_after_group(draft: Draft, at: int) -> Fix | None:
    """A FILTER or the like after the WHERE group goes inside it, or is a HAVING."""
    parent = draft.parents[at]
    groups = [
        i for i in range(parent + 1, at) if draft.parents[i] == parent and draft.kind(i) == "{"
    ]
    if not draft.among_clauses(at) or not groups:
        return None
    clause, close = range(at, clause_end(draft.tokens, at)), draft.closer(groups[-1])
    if draft.kind(at) == "FILTER" and draft.kinds(clause) & AGGREGATES:
        if "GROUP" not in draft.kinds(range(close, draft.closer(parent))):
            return None
        return Fix(
            draft.replaced(at, at + 1, "HAVING"), "misplaced_clause", "read FILTER as HAVING"
        )
    # A column that the SELECT clause computes has no value inside the group.
    computed = draft.variables(
        i for i in range(parent + 1, groups[-1]) if draft.kind(i - 1) == "AS"
    )
    if computed & draft.variables(clause) or draft.kinds(range(close, at)) & {"LIMIT", "OFFSET"}:
        return None
    end = clause.stop + (draft.kind(clause.stop) == ".")
    tokens = draft.replaced(close, end, clause, range(close, at))
    return Fix(tokens, "misplaced_clause", f"moved {draft.kind(at)} inside the WHERE group")


def aggregate_in_filter(draft: Draft, at: int) -> Fix | None:
    """`FILTER(COUNT(?x) > 1)` in a grouped query is a HAVING."""
    clause, group = draft.clause_round(at), draft.brace(at)
    if clause is None or draft.kind(clause.start) != "FILTER" or not draft.among_clauses(group):
        return None
    after = draft.closer(group) + 1
    calls = (range(i, draft.operand_end(i)) for i in clause if draft.kind(i) in AGGREGATES)
    if draft.kind(after) != "GROUP" or draft.variables(set(clause) - set(chain(*calls))):
        return None
    end = draft.modifier_end(after)
    rest = range(clause.stop + (draft.kind(clause.stop) == "."), end)
    tokens = draft.replaced(
        clause.start, end + (draft.kind(end) == "HAVING"), rest, "HAVING", clause[1:]
    )
    return Fix(tokens, "misplaced_clause", "read this FILTER on an aggregate as HAVING")


def missing_dot(draft: Draft, at: int) -> Fix | None:
    """A whole pattern that starts a line, straight after another or after its `;`."""
    end = draft.operand_end(at + 2)
    is_pattern = draft.kind(at + 1) in (*NAMES, "a") and end > at + 2 and draft.kind(at + 2) != "("
    if not is_pattern or not draft.among_patterns(at) or not draft.starts_line(at):
        return None
    if draft.kind(at - 1) == ";" and draft.kind(end) in (".", ";", ",", "}"):
        return Fix(draft.replaced(at - 1, at, "."), "missing_dot", "read the ';' before it as '.'")
    if draft.kind(at - 1) in TERMS and draft.kind(at - 2) in TERMS | {"a", "^^", ",", "*", "+"}:
        return Fix(draft.replaced(at, at, "."), "missing_dot", "added a '.' before this pattern")
    return None


MENDERS: list[tuple[tuple[str, ...], Mender]] = [
    (("variable",), missing_dot),
    (("FILTER", "HAVING"), bare_condition),
    (("EXISTS",), bare_exists),
    (("ASC", "DESC"), direction),
    (("SELECT",), bare_subselect),
    (("UNION",), bare_union),
    (MODIFIERS, modifier_in_group),
    (IN_GROUP, clause_after_group),
    (MODIFIERS, modifiers_out_of_order),
    (tuple(AGGREGATES), aggregate_in_filter),
]
