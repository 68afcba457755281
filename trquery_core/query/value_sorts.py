"""What sort of value a term is, and how an expression uses its variables."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, Literal

from trquery_core.query.model import Aggregate, Expression, Function, Operation, Term, Var
from trquery_core.query.terms import XSD, is_iri, is_literal, literal, literal_parts, number
from trquery_core.query.walk import walk

Sort = Literal["iri", "number", "time", "text", "other"]
Seen = Mapping[Var, list[Term]]
"""Some of the values that each variable takes."""

ORDERINGS = frozenset({"<", ">", "<=", ">="})
COMPARISONS = ORDERINGS | {"=", "!=", "IN", "NOT IN"}
ARITHMETIC = frozenset("+-*/")
SEARCHES = frozenset({"CONTAINS", "STRSTARTS", "STRENDS", "REGEX"})
TEXT_FUNCTIONS = SEARCHES | {"LCASE", "UCASE", "STRLEN", "SUBSTR", "REPLACE"}
NUMBER_FUNCTIONS = frozenset({"ABS", "ROUND", "CEIL", "FLOOR", "ISNUMERIC"})

_NUMBER = re.compile(r"[-+]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][-+]?\d{1,3})?", re.ASCII)
_NUMBER_TYPE = re.compile(r"decimal|double|float|.*([iI]nteger|[iI]nt|[lL]ong|[sS]hort|[bB]yte)")
_TIME_TYPES = frozenset({"date", "dateTime", "dateTimeStamp", "gYear", "gYearMonth", "time"})


def sort_of(term: Term) -> Sort:
    """Values of different sorts are never equal, and cannot be ordered."""
    if not is_literal(term):
        return "iri"
    datatype = literal_parts(term).datatype
    if datatype is None:
        return "text"
    name = datatype.removeprefix(XSD)
    if name != datatype and _NUMBER_TYPE.fullmatch(name):
        return "number"
    return "time" if name in _TIME_TYPES else "other"


def sorts(seen: Seen, operand: Expression) -> set[Sort]:
    """The sorts of a constant or of a variable's values; none for anything else."""
    if isinstance(operand, str):
        return {sort_of(operand)}
    return set(map(sort_of, seen.get(operand, []))) if isinstance(operand, Var) else set()


def as_number(term: Term) -> Term | None:
    """The number that a literal's text spells, if it does."""
    text = literal_parts(term).text.strip() if is_literal(term) else ""
    return number(text) if _NUMBER.fullmatch(text) else None


def uncast(item: Any) -> Any:
    """The variable in a cast to a number, which fails on any text but that type's own."""
    match item:
        case Function(name, (Var() as value,) | (Function("STR", (Var() as value,)),)):
            if is_iri(name) and sort_of(literal("", datatype=name[1:-1])) == "number":
                return value
    return item


def used_as_numbers(root: object) -> Iterator[Var]:
    """The variables that are added up, computed with, or ordered against a number."""
    for item in walk(root):
        match item:
            case Aggregate("SUM" | "AVG", Var() as variable):
                yield variable
            case Function(name, (Var() as variable,)) if name in NUMBER_FUNCTIONS:
                yield variable
            case Operation(operator, operands) if operator in ARITHMETIC:
                yield from (operand for operand in operands if isinstance(operand, Var))
            case Operation(operator, operands) if operator in COMPARISONS and any(
                isinstance(operand, str) and sort_of(operand) == "number" for operand in operands
            ):
                yield from filter(None, map(_compared, operands))


def clashes(root: object, seen: Seen) -> bool:
    """Whether some test meets values of a sort that it can never accept."""
    wanted: list[tuple[Expression, set[Sort]]] = [(v, {"number"}) for v in used_as_numbers(root)]
    for item in walk(root):
        match item:
            case Operation(operator, (first, second, *_)) if operator in COMPARISONS:
                wanted.append((first, sorts(seen, second)))
            case Function(name, (first, *_)) if name in TEXT_FUNCTIONS:
                wanted.append((first, {"text"}))
    met = [(sorts(seen, operand), accepted) for operand, accepted in wanted]
    return any(found and accepted and found.isdisjoint(accepted) for found, accepted in met)


def _compared(operand: Expression) -> Var | None:
    if isinstance(operand, Aggregate) and operand.name in ("MIN", "MAX", "SAMPLE"):
        return operand.argument if isinstance(operand.argument, Var) else None
    return operand if isinstance(operand, Var) else None
