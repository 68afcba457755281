"""The query model as SPARQL text. No other module makes query text."""

import re
from collections.abc import Iterable, Iterator, Mapping

from trquery_core.errors import InputError
from trquery_core.query import model as m
from trquery_core.query.keywords import AGGREGATES, FUNCTIONS
from trquery_core.query.print_terms import TermPrinter
from trquery_core.query.terms import RDF_TYPE, iri, is_iri, is_writable

_COMPARISON, _UNARY = 3, 6
_PRECEDENCE = {
    "||": 1,
    "&&": 2,
    **dict.fromkeys(("=", "!=", "<", ">", "<=", ">=", "IN", "NOT IN"), _COMPARISON),
    **dict.fromkeys("+-", 4),
    **dict.fromkeys("*/", 5),
}
_PATH_PRECEDENCE = {m.Alternative: 1, m.Chain: 2, m.Inverse: 3, m.Repeat: 4}
_PATH_PRIMARY = 5
_STARTS_AS_NUMBER = re.compile(r"[-0-9]")


def print_query(query: m.Query, prefixes: Mapping[str, str] | None = None) -> str:
    """Standard SPARQL 1.1 that declares exactly the prefixes that it uses.

    Raises InputError for a term or name that a query cannot hold.
    """
    terms = TermPrinter(prefixes or {})
    body = list(_Printer(terms).query(query))
    return "\n".join([*_prologue(query, terms, {}), *body])


def print_briefly(query: m.Query, prefixes: Mapping[str, str], given: Mapping[str, str]) -> str:
    """A query on one line, without the prefixes that are `given` to every query of its graph."""
    terms = TermPrinter(prefixes)
    body = list(_Printer(terms, shares_subjects=True).query(query))
    return _one_line([*_prologue(query, terms, given), *body])


def _prologue(query: m.Query, terms: TermPrinter, given: Mapping[str, str]) -> Iterator[str]:
    if query.base:
        yield f"BASE {terms.full(iri(query.base))}"
    for name, namespace in sorted(terms.used.items()):
        if given.get(name) != namespace[1:-1]:
            yield f"PREFIX {name}: {namespace}"


def print_part(
    part: m.Node | m.Path | m.Expression | m.Element, prefixes: Mapping[str, str] | None = None
) -> str:
    """Any part of a query on one line, for results and messages."""
    if isinstance(part, str) and not is_writable(part):
        return part
    printer = _Printer(TermPrinter(prefixes or {}))
    match part:
        case str() | m.Var() | m.Operation() | m.Function() | m.Aggregate() | m.Exists():
            return printer.expression(part)
        case m.Inverse() | m.Chain() | m.Alternative() | m.Repeat() | m.Negated():
            return printer.path(part)
        case m.Pattern():
            return printer.pattern(part)
    return _one_line(printer.element(part))


def _one_line(lines: Iterable[str]) -> str:
    return " ".join(line.lstrip(" ") for line in lines)


def _braced(head: str, lines: Iterable[str]) -> list[str]:
    return [f"{head} {{".lstrip(), *[f"  {line}" for line in lines], "}"]


def _known(name: str, allowed: Iterable[str]) -> str:
    if name not in allowed:
        raise InputError(f"SPARQL has no function or operator named {name!r}.")
    return name


class _Printer:
    """Lays out the parts of one query; the terms writes its terms and variables."""

    def __init__(self, terms: TermPrinter, shares_subjects: bool = False) -> None:
        self.node, self._shares_subjects = terms.node, shares_subjects

    def query(self, query: m.Query) -> Iterator[str]:
        head = self._head(query)
        dataset = [f"FROM {self.node(name)}" for name in query.default_graphs]
        dataset += [f"FROM NAMED {self.node(name)}" for name in query.named_graphs]
        if dataset:
            yield from [*head, *dataset, *self._group("WHERE", query.where)]
        else:
            yield from [*head[:-1], *self._group(f"{head[-1]} WHERE", query.where)]
        if query.group_by:
            yield f"GROUP BY {' '.join(map(self._column, query.group_by))}"
        if query.having:
            yield f"HAVING {' '.join(f'({self.expression(test)})' for test in query.having)}"
        if query.order_by:
            yield f"ORDER BY {' '.join(map(self._order, query.order_by))}"
        if query.limit is not None:
            yield f"LIMIT {query.limit:d}"
        if query.offset is not None:
            yield f"OFFSET {query.offset:d}"
        if query.values is not None:
            yield from self._values(query.values)

    def _head(self, query: m.Query) -> list[str]:
        match query.form:
            case "ASK":
                return ["ASK"]
            case "CONSTRUCT":
                return _braced("CONSTRUCT", [f"{self.pattern(p)} ." for p in query.template])
            case "DESCRIBE":
                return [f"DESCRIBE {' '.join(map(self.node, query.described)) or '*'}"]
        columns = " ".join(map(self._column, query.projection or ())) or "*"
        return [" ".join(filter(None, ("SELECT", query.modifier, columns)))]

    def _column(self, item: m.Expression | m.Bind) -> str:
        if isinstance(item, m.Var):
            return self.node(item)
        if isinstance(item, m.Bind):
            return f"({self.expression(item.expression)} AS {self.node(item.variable)})"
        return f"({self.expression(item)})"

    def _order(self, key: m.Order) -> str:
        text = self.expression(key.expression)
        if key.descending:
            return f"DESC({text})"
        return text if isinstance(key.expression, m.Var) else f"ASC({text})"

    def _group(self, head: str, group: m.Group) -> list[str]:
        match group.elements:
            case (m.Query() as subselect,):
                return _braced(head, self.query(subselect))
        lines: list[str] = []
        subject = None
        for part in group.elements:
            own = part.subject if isinstance(part, m.Pattern) else None
            if self._shares_subjects and isinstance(own, m.Var) and own == subject:
                rest = self.element(part)[0].removeprefix(self.node(own))
                lines[-1] = f"{lines[-1].removesuffix('.')};{rest}"
            else:
                lines += self.element(part)
            subject = own
        return _braced(head, lines)

    def element(self, element: m.Element) -> list[str]:
        match element:
            case m.Pattern():
                return [f"{self.pattern(element)} ."]
            case m.Filter(m.Exists(group, negated)):
                return self._group("FILTER NOT EXISTS" if negated else "FILTER EXISTS", group)
            case m.Filter(condition):
                return [f"FILTER({self.expression(condition)})"]
            case m.Bind():
                return [f"BIND{self._column(element)}"]
            case m.Values():
                return self._values(element)
            case m.LeftJoin(group):
                return self._group("OPTIONAL", group)
            case m.Minus(group):
                return self._group("MINUS", group)
            case m.Union(branches):
                lines = self._group("", branches[0])
                for branch in branches[1:]:
                    lines[-1:] = self._group("} UNION", branch)
                return lines
            case m.InGraph(name, group):
                return self._group(f"GRAPH {self.node(name)}", group)
            case m.Service(address, group, silent):
                return self._group(f"SERVICE {'SILENT ' * silent}{self.node(address)}", group)
            case m.Group():
                return self._group("", element)
            case m.Query():
                return _braced("", self.query(element))

    def _values(self, values: m.Values) -> list[str]:
        names = " ".join(map(self.node, values.variables))
        rows = [
            " ".join(["UNDEF" if term is None else self.node(term) for term in row])
            for row in values.rows
        ]
        if len(values.variables) == 1:
            return [" ".join(["VALUES", names, "{", *rows, "}"])]
        return _braced(f"VALUES ({names})", [f"({row})" for row in rows])

    def pattern(self, pattern: m.Pattern) -> str:
        verb = "a" if pattern.predicate == RDF_TYPE else self.path(pattern.predicate)
        return f"{self.node(pattern.subject)} {verb} {self.node(pattern.object)}"

    def path(self, path: m.Var | m.Path, tighter_than: int = 0) -> str:
        if isinstance(path, str | m.Var):
            return self.node(path)
        level = _PATH_PRECEDENCE.get(type(path), _PATH_PRIMARY)
        match path:
            case m.Alternative(options):
                text = "|".join([self.path(option, level) for option in options])
            case m.Chain(steps):
                text = "/".join([self.path(step, level) for step in steps])
            case m.Inverse(inner):
                text = f"^{self.path(inner, level)}"
            case m.Repeat(inner, times):
                text = self.path(inner, level) + times
            case m.Negated(excluded):
                text = f"!({'|'.join(map(self.path, excluded))})"
        return text if level > tighter_than else f"({text})"

    def expression(self, expression: m.Expression, tighter_than: int = 0) -> str:
        match expression:
            case str() | m.Var():
                return self.node(expression)
            case m.Operation():
                text, level = self._operation(expression)
                return text if level > tighter_than else f"({text})"
            case m.Function(name, arguments, distinct):
                name = self.node(name) if is_iri(name) else _known(name, FUNCTIONS)
                return f"{name}({'DISTINCT ' * distinct}{self._list(arguments)})"
            case m.Aggregate(name, argument, distinct, separator):
                inner = "*" if argument is None else self.expression(argument)
                inner += f"; SEPARATOR={self.node(separator)}" if separator else ""
                return f"{_known(name, AGGREGATES)}({'DISTINCT ' * distinct}{inner})"
            case m.Exists(group, negated):
                return _one_line(self._group("NOT EXISTS" if negated else "EXISTS", group))

    def _operation(self, operation: m.Operation) -> tuple[str, int]:
        """The text of an operation, and how tightly it binds."""
        operator, (first, *rest) = operation.operator, operation.operands
        if not rest and operator in ("!", "+", "-"):
            text = self.expression(first, _UNARY)
            # Written bare, a sign would become part of the number after it.
            return operator + (f"({text})" if _STARTS_AS_NUMBER.match(text) else text), _UNARY
        level = _PRECEDENCE[_known(operator, _PRECEDENCE)]
        left = self.expression(first, level if level == _COMPARISON else level - 1)
        if operator.endswith("IN"):
            return f"{left} {operator} ({self._list(rest)})", level
        return f" {operator} ".join([left, *[self.expression(x, level) for x in rest]]), level

    def _list(self, expressions: Iterable[m.Expression]) -> str:
        return ", ".join([self.expression(expression) for expression in expressions])
