"""The query model: a closed set of frozen variants that covers SPARQL 1.1 queries.

It follows the grammar (https://www.w3.org/TR/sparql11-query/#sparqlGrammar) and keeps the written
order, so that a query prints back with its meaning unchanged. A constant is a plain string in
N-Triples form, the same as in result rows.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

Term: TypeAlias = str
Triple: TypeAlias = tuple[Term, Term, Term]
Row: TypeAlias = dict[str, Term]


@dataclass(frozen=True, slots=True)
class Var:
    """A variable. A hidden one stands for a blank node: it prints as one, and `*` leaves it out."""

    name: str
    hidden: bool = False


Node: TypeAlias = Var | Term


@dataclass(frozen=True, slots=True)
class Inverse:
    """`^path`"""

    path: Path


@dataclass(frozen=True, slots=True)
class Chain:
    """`first/second/...`"""

    steps: tuple[Path, ...]


@dataclass(frozen=True, slots=True)
class Alternative:
    """`first|second|...`"""

    options: tuple[Path, ...]


@dataclass(frozen=True, slots=True)
class Repeat:
    """`path*`, `path+` or `path?`"""

    path: Path
    times: Literal["*", "+", "?"]


@dataclass(frozen=True, slots=True)
class Negated:
    """`!(first|^second|...)`"""

    excluded: tuple[Term | Inverse, ...]


Path: TypeAlias = Term | Inverse | Chain | Alternative | Repeat | Negated


@dataclass(frozen=True, slots=True)
class Pattern:
    """A triple pattern, whose predicate may be a property path."""

    subject: Node
    predicate: Var | Path
    object: Node


@dataclass(frozen=True, slots=True)
class Operation:
    """An operator as written, such as `&&`, `<=`, `+` or `!`, between or before its operands.

    More than two operands associate to the left. For `IN` and `NOT IN`, the operands after the
    first are the list.
    """

    operator: str
    operands: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Function:
    """A call of a built-in, named in capitals, or of an extension, named by an IRI term."""

    name: str
    arguments: tuple[Expression, ...] = ()
    distinct: bool = False


@dataclass(frozen=True, slots=True)
class Aggregate:
    """`COUNT`, `SUM` and the like. With no argument, it is `COUNT(*)`."""

    name: str
    argument: Expression | None = None
    distinct: bool = False
    separator: Term | None = None


@dataclass(frozen=True, slots=True)
class Exists:
    """`EXISTS {...}` or `NOT EXISTS {...}`"""

    group: Group
    negated: bool = False


Expression: TypeAlias = Var | Term | Operation | Function | Aggregate | Exists


@dataclass(frozen=True, slots=True)
class Filter:
    """`FILTER(condition)`"""

    condition: Expression


@dataclass(frozen=True, slots=True)
class Bind:
    """`expression AS ?variable`, in a BIND, a projection or a GROUP BY."""

    expression: Expression
    variable: Var


@dataclass(frozen=True, slots=True)
class Values:
    """`VALUES (...) {...}`, with None for UNDEF."""

    variables: tuple[Var, ...]
    rows: tuple[tuple[Term | None, ...], ...]


@dataclass(frozen=True, slots=True)
class LeftJoin:
    """`OPTIONAL {...}`"""

    group: Group


@dataclass(frozen=True, slots=True)
class Minus:
    """`MINUS {...}`"""

    group: Group


@dataclass(frozen=True, slots=True)
class Union:
    """`{...} UNION {...}`"""

    branches: tuple[Group, ...]


@dataclass(frozen=True, slots=True)
class InGraph:
    """`GRAPH name {...}`"""

    name: Node
    group: Group


@dataclass(frozen=True, slots=True)
class Service:
    """`SERVICE address {...}`"""

    address: Node
    group: Group
    silent: bool = False


@dataclass(frozen=True, slots=True)
class Group:
    """`{...}`, with its elements in written order."""

    elements: tuple[Element, ...] = ()


@dataclass(frozen=True, slots=True)
class Order:
    """One key of an ORDER BY."""

    expression: Expression
    descending: bool = False


@dataclass(frozen=True, slots=True)
class Query:
    """A whole query or, as an element of a group, a subselect, which prints in its own braces.

    A projection of None is `*`. For DESCRIBE, `described` lists the targets, and empty is `*`.
    """

    where: Group
    projection: tuple[Var | Bind, ...] | None = None
    form: Literal["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"] = "SELECT"
    modifier: Literal["DISTINCT", "REDUCED"] | None = None
    group_by: tuple[Expression | Bind, ...] = ()
    having: tuple[Expression, ...] = ()
    order_by: tuple[Order, ...] = ()
    limit: int | None = None
    offset: int | None = None
    values: Values | None = None
    template: tuple[Pattern, ...] = ()
    described: tuple[Node, ...] = ()
    default_graphs: tuple[Term, ...] = ()
    named_graphs: tuple[Term, ...] = ()
    base: str | None = None
    """The BASE, kept because `IRI()` resolves against it when the query runs."""


Element: TypeAlias = (
    Pattern | Filter | Bind | Values | LeftJoin | Minus | Union | InGraph | Service | Group | Query
)
