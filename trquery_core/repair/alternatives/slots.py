"""The places where a condition has a constant: in a pattern, a VALUES, a FILTER or a GRAPH."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from trquery_core.query import model as m
from trquery_core.query.walk import walk
from trquery_core.repair.locate.conditions import Conditions


@dataclass(frozen=True)
class Slot:
    """Constants, any of which would do, and their condition with a variable in their place."""

    condition: m.Element
    constants: tuple[m.Term, ...]
    hole: m.Var
    opened: Conditions
    typed: m.Var | m.Term | None = None
    """The node whose class the constant is, in a type pattern."""


def slots(condition: m.Element, hole: m.Var, type_predicate: m.Term) -> Iterator[Slot]:
    """Each slot of a condition. `hole` is an unused variable, for where it has none of its own."""
    match condition:
        case m.Pattern(subject, predicate, object_):
            if isinstance(subject, str):
                yield Slot(condition, (subject,), hole, (replace(condition, subject=hole),))
            if isinstance(object_, str):
                typed = subject if type_predicate in walk(predicate) else None
                yield Slot(condition, (object_,), hole, (replace(condition, object=hole),), typed)
        case m.InGraph(name=str(name)):
            yield Slot(condition, (name,), hole, (replace(condition, name=hole),))
        case m.Values(variables, rows):
            for variable, column in zip(variables, zip(*rows, strict=True), strict=False):
                yield Slot(condition, tuple(dict.fromkeys(filter(None, column))), variable, ())
        case m.Filter():
            for variable, constants in equalities(condition).items():
                yield Slot(condition, tuple(dict.fromkeys(constants)), variable, ())


def equalities(condition: m.Filter) -> dict[m.Var, list[m.Term]]:
    """The constants that the filter wants each variable to equal."""
    found: defaultdict[m.Var, list[m.Term]] = defaultdict(list)
    for item in walk(condition, (m.Exists,)):
        match item:
            case m.Operation("=" | "IN", operands) | m.Function("SAMETERM", operands):
                constants = [operand for operand in operands if isinstance(operand, str)]
                for variable in (operand for operand in operands if isinstance(operand, m.Var)):
                    found[variable] += constants
    return {variable: constants for variable, constants in found.items() if constants}
