"""Reading and rewriting any part of the query model."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from operator import attrgetter, itemgetter
from typing import Any, TypeVar, cast

from trquery_core.query import model as m

T = TypeVar("T")

_Reader = Callable[[Any], Sequence[Any]]
"""Gives an object's parts, from the last to the first."""

_IN_A_PATTERN = (str, m.Var, m.Inverse, m.Chain, m.Alternative, m.Repeat, m.Negated)
_READERS: dict[Hashable, dict[type, tuple[bool, _Reader | None]]] = defaultdict(dict)
"""For each kind that `find` has sought: whether a type is of it, and where in one to look on."""


def walk(root: object, stop: tuple[type, ...] = ()) -> Iterator[Any]:
    """Every model object and string under `root`, parents first, not entering `stop` types."""
    stack: list[Any] = [root]
    while stack:
        item = stack.pop()
        if isinstance(item, (tuple, list)):
            stack += item[::-1]
        elif isinstance(item, (str, m.Var)):
            yield item
        elif fields := getattr(item, "__match_args__", None):
            yield item
            if not isinstance(item, stop):
                stack += [getattr(item, name) for name in reversed(fields)]


def find(root: object, kind: type[T]) -> Iterator[T]:
    """Every object of one kind under `root`, at any depth. Quicker than filtering `walk`."""
    stack: list[Any] = [root]
    readers = _READERS[cast(Hashable, kind)]
    while stack:
        item = stack.pop()
        if (variant := type(item)) not in readers:
            readers[variant] = issubclass(variant, kind), _reader(variant, kind)
        is_sought, read = readers[variant]
        if is_sought:
            yield item
        if read:
            stack += read(item)


def _reader(variant: type, kind: type) -> _Reader | None:
    """How to read a type's parts, or None if nothing of the kind can stand among them."""
    if issubclass(variant, tuple | list):
        return itemgetter(slice(None, None, -1))
    names = getattr(variant, "__match_args__", ())
    is_small = any(issubclass(part, kind) for part in _IN_A_PATTERN)
    if not names or variant is m.Var or (variant in (m.Pattern, m.Values) and not is_small):
        return None
    if variant is m.Values and kind is not str:
        names = ("variables",)
    read = attrgetter(*reversed(names))
    return read if len(names) > 1 else lambda item: (read(item),)


def rewrite(root: T, change: Callable[[Any], Any]) -> T:
    """A copy of `root` with `change` applied to each model object and string, children first."""

    def visit(item: Any) -> Any:
        if isinstance(item, tuple):
            return tuple(visit(part) for part in item)
        if isinstance(item, str | m.Var):
            return change(item)
        if names := getattr(item, "__match_args__", None):
            return change(replace(item, **{name: visit(getattr(item, name)) for name in names}))
        return item

    rewritten: T = visit(root)
    return rewritten


def substitute(root: T, values: Mapping[str, m.Node]) -> T:
    """`root` with the named variables replaced."""
    return rewrite(
        root, lambda item: values.get(item.name, item) if isinstance(item, m.Var) else item
    )


def reveal(root: T) -> T:
    """`root` with its blank nodes as plain variables, which can be projected and shared."""
    return rewrite(root, lambda item: m.Var(item.name) if isinstance(item, m.Var) else item)


def variables(root: object) -> tuple[m.Var, ...]:
    """Every variable mentioned under `root`, once, in written order."""
    if isinstance(root, m.Pattern):  # By far the commonest case, and no path holds a variable.
        parts = (root.subject, root.predicate, root.object)
        return tuple(dict.fromkeys([part for part in parts if isinstance(part, m.Var)]))
    return tuple(dict.fromkeys(find(root, m.Var)))


def in_scope(element: m.Element) -> tuple[m.Var, ...]:
    """The variables that an element can bind (section 18.2.1), hidden ones included."""
    match element:
        case m.Pattern():
            return variables(element)
        case m.Bind(variable=variable):
            return (variable,)
        case m.Values(variables=names):
            return names
        case m.Group(elements=parts) | m.Union(branches=parts):
            return _unique(in_scope(part) for part in parts)
        case m.LeftJoin(group=group) | m.Service(group=group):
            return in_scope(group)
        case m.InGraph(name=name, group=group):
            return _unique([variables(name), in_scope(group)])
        case m.Query():
            return projected(element)
    return ()


def projected(query: m.Query) -> tuple[m.Var, ...]:
    """The variables of a query's rows, with `*` spelled out."""
    if query.projection is not None:
        return tuple(
            item if isinstance(item, m.Var) else item.variable for item in query.projection
        )
    scope = _unique([in_scope(query.where), query.values.variables if query.values else ()])
    return tuple(variable for variable in scope if not variable.hidden)


def is_aggregated(query: m.Query) -> bool:
    """Whether the query groups its solutions, by GROUP BY or by using an aggregate."""
    outer = (query.projection, query.having, query.order_by)
    return bool(query.group_by) or any(isinstance(x, m.Aggregate) for x in walk(outer, (m.Group,)))


def fresh(stem: str, root: object) -> m.Var:
    """A variable named after `stem` that `root` does not mention."""
    taken = {variable.name for variable in find(root, m.Var)}
    while stem in taken:
        stem += "_"
    return m.Var(stem)


def _unique(groups: Iterable[Iterable[m.Var]]) -> tuple[m.Var, ...]:
    return tuple(dict.fromkeys(variable for group in groups for variable in group))


def conjuncts(condition: m.Expression) -> list[m.Expression]:
    """The tests that `&&` joins."""
    if isinstance(condition, m.Operation) and condition.operator == "&&":
        return [test for operand in condition.operands for test in conjuncts(operand)]
    return [condition]


def replaced(root: T, swaps: Mapping[Any, Any]) -> T:
    """`root` with each part that equals a key replaced, wherever it occurs."""
    kinds = tuple({type(old) for old in swaps})
    return rewrite(root, lambda item: swaps.get(item, item) if isinstance(item, kinds) else item)
