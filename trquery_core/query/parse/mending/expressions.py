"""What SQL allows in an expression and SPARQL does not: a subselect, an aggregate, a property.

Each is computed just before its FILTER or BIND, and a variable takes its place.
"""

import re

from trquery_core.query.keywords import AGGREGATES
from trquery_core.query.parse.layout import MODIFIERS
from trquery_core.query.parse.mending.draft import NAMES, VALUES, Draft, Fix, Mender

_CODE = "moved_out_of_expression"
_TOLERANT = frozenset({"!", "||", "IF", "COALESCE", "BOUND"})
_OF_ALL_VALUES = ("MIN", "MAX", "AVG")


def subselect(draft: Draft, at: int) -> Fix | None:
    """`FILTER(?age = (SELECT MIN(?a) { ... }))` and `FILTER(?x IN (SELECT ?y { ... }))`"""
    opener, where = at - 1, draft.where_of(at)
    if draft.kind(opener) != "(" or where is None or not (clause := draft.clause_round(opener)):
        return None
    close = draft.closer(opener)
    column = range(
        at + 1 + (draft.kind(at + 1) == "DISTINCT"), where - (draft.kind(where - 1) == "WHERE")
    )
    if (value := _value_of(draft, column)) is None or _is_correlated(
        draft, range(at, close), value
    ):
        return None
    tail = draft.kinds(range(draft.closer(where), close))
    is_total = bool(draft.kinds(value) & AGGREGATES) and not tail & {*MODIFIERS}
    is_single = draft.kind(close - 2) == "LIMIT" and draft.tokens[close - 1].text == "1"
    name = draft.fresh("_".join(_words(draft, value)) or "value")
    if draft.kind(value.stop) == "AS" and tail & {"ORDER", "HAVING"}:
        name = draft.tokens[value.stop + 1].text
        if name[1:] in draft.variables({*range(len(draft.tokens))} - {*range(at, close)}):
            return None
    computed: list[str | range] = ["(", value, f"AS {name})", range(column.stop, close), "}"]
    if is_total or is_single:
        computed = ["{ SELECT", range(at + 1, column.start), *computed]
    elif tail & {"LIMIT", "OFFSET"}:  # It counts repeats, which must then not repeat the rows.
        inner: list[str | range] = ["{ SELECT", range(at + 1, column.start), *computed]
        computed = [f"{{ SELECT DISTINCT {name} {{", *inner, "} }"]
    else:
        computed = ["{ SELECT DISTINCT", *computed]
    before, after = range(clause.start, opener), range(close + 1, clause.stop)
    is_listed = draft.kind(opener - 1) == "IN"
    # A subselect with no row drops every solution, as only a test that must hold would.
    must_hold = _must_hold(draft, clause, opener)
    if is_listed and draft.kind(opener - 2) == "NOT" and not is_total:
        tested = range(opener - 3, opener - 2)
        if draft.kind(tested.start) != "variable" or draft.kind(tested.start - 1) not in (
            "(",
            "&&",
        ):
            return None
        parts = [before[:-3], "NOT EXISTS {", *computed, "FILTER(", tested, f"= {name}) }}", after]
        action = "read NOT IN (SELECT ...) as NOT EXISTS"
    elif is_total or (must_hold and (is_single or draft.kind(opener - 1) in ("IN", "="))):
        is_argument = draft.operand_end(opener - 1) == close + 1
        parts = [*computed, before, f"({name})" if is_listed or is_argument else name, after]
        action = (
            f"moved this subselect before its {draft.kind(clause.start)}, where it gives {name}"
        )
    else:
        return None
    return Fix(draft.replaced(clause.start, clause.stop, *parts), _CODE, action)


def _must_hold(draft: Draft, clause: range, at: int) -> bool:
    """Whether a FILTER fails for want of the value that starts at a token."""
    own = (i for i in clause if draft.brace(i) == draft.brace(at) and draft.parents[i] != at)
    return draft.kind(clause.start) == "FILTER" and not draft.kinds(own) & _TOLERANT


def _value_of(draft: Draft, column: range) -> range | None:
    """The expression of a SELECT clause that has just one column."""
    end = draft.operand_end(column.start)
    if end == column.stop and draft.kind(column.start) == "(" and draft.kind(end - 3) == "AS":
        return column[1:-3]
    is_named = end + 2 == column.stop and draft.kind(end) == "AS"
    return range(column.start, end) if column and (end == column.stop or is_named) else None


def _is_correlated(draft: Draft, inner: range, value: range) -> bool:
    """Whether a subselect may be meant for each outer row, which SPARQL cannot say so simply.

    One that shares the very variable that it gives, and else only subjects, repeats the patterns.
    """
    outside = [*range(draft.brace(inner.start), inner.start), *range(inner.stop, len(draft.tokens))]
    bound = draft.variables(at for at in outside if draft.kind(draft.parents[at]) != "(")
    others = (bound & draft.variables(inner)) - draft.variables(value)
    if not others:
        return False
    not_subjects = draft.variables(at for at in inner if draft.kind(at - 1) not in ("{", "."))
    return bool(others & not_subjects) or not bound & draft.variables(value)


def _words(draft: Draft, span: range) -> list[str]:
    named = [draft.tokens[at] for at in span if draft.kind(at) in {"variable", *AGGREGATES}]
    return [t.text[1:] if t.kind == "variable" else t.kind.lower() for t in named[:2]]


def aggregate(draft: Draft, at: int) -> Fix | None:
    """`FILTER(?age = MIN(?age))` compares each value with that of all the group's solutions."""
    clause, call = draft.clause_round(at), range(at, draft.operand_end(at))
    if clause is None or draft.kind(clause.start) != "FILTER" or "SELECT" in draft.kinds(clause):
        return None
    argument = draft.variables(call)
    if len(call) != 4 or not argument & draft.variables(set(clause) - set(call)):
        return None
    group = draft.brace(at)
    if not draft.among_clauses(group) or draft.kind(draft.closer(group) + 1) == "GROUP":
        return None  # It may be meant for each group, or for each outer row.
    rest = clause.stop + (draft.kind(clause.stop) == ".")
    others = range(group, clause.start), range(rest, draft.closer(group) + 1)
    if any(draft.kinds(span) & AGGREGATES for span in others):
        return None
    name = draft.fresh("_".join(_words(draft, call)))
    dot = "." if draft.kind(clause.start - 1) in {*VALUES, "variable", "tag"} else ""
    computed: list[str | range] = [
        "{ SELECT (",
        call,
        f"AS {name}) WHERE",
        others[0],
        dot,
        others[1],
        "}",
    ]
    condition: list[str | range] = [range(clause.start, at), name, range(call.stop, clause.stop)]
    tokens = draft.replaced(clause.start, clause.stop, *computed, *condition)
    return Fix(tokens, _CODE, f"computed {draft.kind(at)} in a subselect, where it gives {name}")


def property_value(draft: Draft, at: int) -> Fix | None:
    """`FILTER(?film :year > 2000)` and `FILTER(?film :genre "war")`"""
    if not _is_property(draft, at) or not (clause := draft.clause_round(at)):
        return None
    places = [i for i in clause if _is_property(draft, i) and draft.brace(i) == draft.brace(at)]
    same = [i for i in places if _spelling(draft, i) == _spelling(draft, at)]
    # As a pattern, the property has to be there, which a negation or an alternative does not ask.
    kinds = [draft.kind(i) for i in clause]
    if {*kinds} & (_TOLERANT - {"||"} | {"NOT", "SELECT", "BIND"}):
        return None
    is_choice = kinds.count("||") == len(same) - 1 and "&&" not in kinds
    # Two values in one conjunction are two facts, which one variable cannot hold.
    has_values = len(same) > 1 and any(draft.kind(i + 2) in {*VALUES, "="} for i in same)
    if ("||" in kinds or has_values) and not is_choice:
        return None
    words = re.findall(r"[A-Za-z]\w*", draft.tokens[at + 1].text.rpartition(":")[2], re.ASCII)
    name = draft.fresh(words[-1] if words else "value")
    dot = "." if draft.kind(clause.start - 1) in {*VALUES, "variable", "tag", ";", "]"} else ""
    parts: list[str | range] = [dot, range(at, at + 2), f"{name} ."]
    done = clause.start
    for place in same:
        is_pattern = draft.kind(place + 2) in VALUES and draft.tokens[place + 2].text[0] not in "+-"
        parts += [range(done, place), f"{name} =" if is_pattern else name]
        done = place + 2
    tokens = draft.replaced(clause.start, done, *parts)
    pattern = " ".join([*_spelling(draft, at), name])
    return Fix(tokens, _CODE, f"added the pattern {pattern}, and used {name} here")


def _is_property(draft: Draft, at: int) -> bool:
    is_pair = draft.kind(at) == "variable" and draft.kind(at + 1) in NAMES
    return is_pair and draft.kind(at + 2) != "(" and draft.kind(draft.parents[at]) == "("


def _spelling(draft: Draft, at: int) -> tuple[str, str]:
    return draft.tokens[at].text, draft.tokens[at + 1].text


MENDERS: list[tuple[tuple[str, ...], Mender]] = [
    (("SELECT",), subselect),
    (("variable",), property_value),
    (_OF_ALL_VALUES, aggregate),
]
