"""What SQL allows in an expression and SPARQL does not: a subselect, an aggregate, a property.

Each is computed just before its FILTER or BIND, and a variable takes its place.
"""

import re

from trquery_core.query.keywords import AGGREGATES
from trquery_core.query.parse.mending.draft import NAMES, VALUES, Draft, Fix, Mender

_CODE = "moved_out_of_expression"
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
    is_single = bool(draft.kinds(value) & AGGREGATES) and "GROUP" not in tail
    is_single |= draft.kind(close - 2) == "LIMIT" and draft.tokens[close - 1].text == "1"
    name = draft.fresh("_".join(_words(draft, value)) or "value")
    if draft.kind(value.stop) == "AS" and tail & {"ORDER"}:
        name = draft.tokens[value.stop + 1].text
    head = "{ SELECT" if is_single or "LIMIT" in tail else "{ SELECT DISTINCT"
    computed: list[str | range] = [head, "(", value, f"AS {name})", range(column.stop, close), "}"]
    before, after = range(clause.start, opener), range(close + 1, clause.stop)
    is_listed = draft.kind(opener - 1) == "IN"
    if is_listed and draft.kind(opener - 2) == "NOT" and not is_single:
        tested = range(opener - 3, opener - 2)
        if draft.kind(tested.start) != "variable" or draft.kind(tested.start - 1) not in (
            "(",
            "&&",
        ):
            return None
        parts = [before[:-3], "NOT EXISTS {", *computed, "FILTER(", tested, f"= {name}) }}", after]
        action = "read NOT IN (SELECT ...) as NOT EXISTS"
    elif is_single or (
        draft.kind(opener - 1) in ("IN", "=") and not draft.kinds(clause) & {"!", "||", "BIND"}
    ):
        is_argument = draft.operand_end(opener - 1) == close + 1
        parts = [*computed, before, f"({name})" if is_listed or is_argument else name, after]
        action = (
            f"moved this subselect before its {draft.kind(clause.start)}, where it gives {name}"
        )
    else:
        return None
    return Fix(draft.replaced(clause.start, clause.stop, *parts), _CODE, action)


def _value_of(draft: Draft, column: range) -> range | None:
    """The expression of a SELECT clause that has just one column."""
    end = draft.operand_end(column.start)
    if end == column.stop and draft.kind(column.start) == "(" and draft.kind(end - 3) == "AS":
        return column[1:-3]
    is_named = end + 2 == column.stop and draft.kind(end) == "AS"
    return range(column.start, end) if column and (end == column.stop or is_named) else None


def _is_correlated(draft: Draft, inner: range, value: range) -> bool:
    """Whether a subselect seems to be meant for each outer row, which SPARQL cannot say so simply.

    One that shares the very variable that it gives only repeats the outer patterns.
    """
    group = draft.brace(inner.start)
    outside = [*range(group, inner.start), *range(inner.stop, draft.closer(group))]
    in_patterns = draft.variables(at for at in outside if draft.parents[at] == group)
    shared = in_patterns & draft.variables(inner)
    if not shared or shared & draft.variables(value):
        return False
    is_object = (at for at in inner if draft.kind(at - 1) in NAMES and draft.kind(at - 2) != "a")
    compared = (at for at in inner if draft.kind(draft.parents[at]) == "(" and at not in value)
    return bool(shared & draft.variables([*is_object, *compared])) or not (
        draft.kinds(value) & {*_OF_ALL_VALUES}
    )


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
    kinds = draft.kinds(clause)
    if kinds & {"!", "NOT", "BOUND", "SELECT"} or ("||" in kinds and same != places):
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
