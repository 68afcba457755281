"""A failure in plain words, on one line."""

from trquery_core.lint.locate.failures import Failure
from trquery_core.query import model as m
from trquery_core.query.printer import print_part
from trquery_core.query.scope import ScopeTree
from trquery_core.query.terms import is_literal
from trquery_core.query.walk import find, variables
from trquery_core.results import FailingSubquery

_EXAMPLES = 3


def failing_subquery(tree: ScopeTree, failure: Failure, typing: m.Term) -> FailingSubquery:
    """The failure as a result, with patterns numbered over the whole WHERE."""
    members = failure.members or failure.scope.conditions
    tests = [part for part in members if isinstance(part, m.Filter | m.Values | m.Minus | m.Bind)]
    own = {id(p) for part in members if part not in tests for p in find(part, m.Pattern)}
    numbered = enumerate(find(tree.query.where, m.Pattern), 1)
    filters = [print_part(test, tree.prefixes) for test in tests]
    if failure.modified:
        filters = [f"HAVING({print_part(h, tree.prefixes)})" for h in failure.modified.having]
    return FailingSubquery(
        patterns=[number for number, pattern in numbered if id(pattern) in own],
        filters=filters,
        reason=why_empty(tree, failure, typing),
    )


def why_empty(tree: ScopeTree, failure: Failure, typing: m.Term) -> str:
    """Why the failure's members match nothing."""
    members = failure.members
    if failure.modified:
        return _after_where(tree, failure, failure.modified)
    if unknown := failure.unknown:
        verb = "is" if len(unknown) == 1 else "are"
        return f"{_listed([tree.show(term) for term in unknown])} {verb} nowhere in the graph."
    tests = [member for member in members if isinstance(member, m.Filter | m.Minus)]
    if len(tests) == 1:
        return _rejection(tree, failure, tests[0])
    if len(members) == 1:
        return _alone(tree, failure, members[0], typing)
    parts = _listed([f"{{ {tree.show(member)} }}" for member in members])
    if len(members) > 2:
        return f"{parts} never hold together, though any {len(members) - 1} of them do."
    shared = [tree.show(v) for v in variables(members[0]) if v in variables(members[1])]
    return f"{parts} each match, but never meet on {_listed(shared)}."


def _alone(tree: ScopeTree, failure: Failure, member: m.Element, typing: m.Term) -> str:
    if not isinstance(member, m.Pattern):
        return f"{{ {tree.show(member)} }} matches nothing."
    predicate, object_ = member.predicate, member.object
    if isinstance(predicate, str) and failure.lacks(predicate, "predicate"):
        return f"{tree.show(predicate)} is in the graph, but no fact has it as its predicate."
    if isinstance(object_, str) and is_literal(object_) and failure.lacks(object_, "object"):
        return f"The value {tree.show(object_)} is nowhere in the graph."
    is_typing = predicate == typing
    if is_typing and isinstance(object_, str) and failure.lacks(object_, "class"):
        return f"{tree.show(object_)} is in the graph, but nothing has it as its direct type."
    return f"No fact matches {{ {tree.show(member)} }}, though each of its terms is in the graph."


def _rejection(tree: ScopeTree, failure: Failure, test: m.Filter | m.Minus) -> str:
    sources = [member for member in failure.members if member != test]
    if failure.is_negative and sources:
        matched = _listed([f"{{ {tree.show(source)} }}" for source in sources])
        return (
            f"{tree.show(test)} removes every match of {matched}, which may simply be the answer."
        )
    seen = [variable for variable in variables(test) if failure.seen.get(variable)]
    if seen:
        return f"{tree.show(test)} rejects {_values(tree, failure, seen[0])}."
    unbound = (variable for variable in variables(test) if variable not in failure.scope.bindable)
    free = list(map(tree.show, unbound))
    if free and not any(find(test, m.Pattern)):
        return f"{tree.show(test)} rejects every row: nothing gives {_listed(free)} a value there."
    return f"{tree.show(test)} rejects every row."


def _values(tree: ScopeTree, failure: Failure, variable: m.Var) -> str:
    values = failure.seen[variable]
    step = max(1, len(values) // _EXAMPLES)
    examples = ", ".join(tree.show(value) for value in values[::step][:_EXAMPLES])
    name, conditions = tree.show(variable), failure.scope.conditions
    if any(isinstance(each, m.Pattern) and each not in failure.members for each in conditions):
        # The query's other patterns may keep only some of these values.
        sources = " . ".join(map(tree.show, failure.patterns))
        name += f" in {{ {sources} }} alone" if sources else ""
    if not failure.seen_all:
        return f"every value of {name}, such as {examples}"
    if len(values) == 1:
        return f"the only value of {name}, {examples}"
    return f"all {len(values)} values of {name}, which look like {examples}"


def _after_where(tree: ScopeTree, failure: Failure, query: m.Query) -> str:
    for variable in (variable for variable in failure.seen if failure.seen[variable]):
        values = _values(tree, failure, variable)
        return f"The query needs numbers, and cannot compute with {values}."
    present = {"LIMIT 0": query.limit == 0, "HAVING": query.having, "OFFSET": query.offset}
    clause = " or ".join(name for name in present if present[name])
    clause = clause or "a VALUES that the filters cannot see"
    return f"The patterns have solutions, but {clause} leaves none of them."


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
