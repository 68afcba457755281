"""A failure in plain words, on one line."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from trquery_core.query import model as m
from trquery_core.query.printer import print_part
from trquery_core.query.terms import is_literal
from trquery_core.query.walk import find, in_scope, variables
from trquery_core.repair.locate.failures import Failure
from trquery_core.results import FailingSubquery

_LONGEST_PART = 160
_EXAMPLES = 3


@dataclass(frozen=True)
class Formatter:
    """Writes parts of a query into sentences, with the user's prefixes."""

    prefixes: Mapping[str, str]
    type_predicate: m.Term

    def __call__(self, part: m.Path | m.Expression | m.Element) -> str:
        """The part on one line, shortened if it is long."""
        if isinstance(part, m.Values):
            part = replace(part, rows=part.rows[:_LONGEST_PART])
        if isinstance(part, m.Filter) and isinstance(test := part.condition, m.Operation):
            part = m.Filter(replace(test, operands=test.operands[:_LONGEST_PART]))
        text = " ".join(print_part(part, self.prefixes).split())
        return text if len(text) <= _LONGEST_PART else f"{text[:_LONGEST_PART]}…"

    def report(self, failure: Failure, query: m.Query) -> FailingSubquery:
        """The failure as a result, with patterns numbered over the whole WHERE."""
        members = failure.members or failure.scope.conditions
        tests = [
            part for part in members if isinstance(part, m.Filter | m.Values | m.Minus | m.Bind)
        ]
        own = {id(p) for part in members if part not in tests for p in find(part, m.Pattern)}
        numbered = enumerate(find(query.where, m.Pattern), 1)
        filters = [print_part(test, self.prefixes) for test in tests]
        if failure.modified:
            filters = [f"HAVING({print_part(h, self.prefixes)})" for h in failure.modified.having]
        return FailingSubquery(
            patterns=[number for number, pattern in numbered if id(pattern) in own],
            filters=filters,
            reason=self.reason(failure),
        )

    def reason(self, failure: Failure) -> str:
        """Why the failure's members match nothing."""
        members = failure.members
        if failure.modified:
            return self._after_where(failure, failure.modified)
        if unknown := failure.unknown:
            verb = "is" if len(unknown) == 1 else "are"
            return f"{_listed([self(term) for term in unknown])} {verb} nowhere in the graph."
        tests = [member for member in members if isinstance(member, m.Filter | m.Minus)]
        if len(tests) == 1:
            return self._rejection(failure, tests[0])
        if len(members) == 1:
            return self._alone(failure, members[0])
        parts = _listed([f"{{ {self(member)} }}" for member in members])
        if len(members) > 2:
            return f"{parts} never hold together, though any {len(members) - 1} of them do."
        shared = [self(v) for v in variables(members[0]) if v in variables(members[1])]
        return f"{parts} each match, but never meet on {_listed(shared)}."

    def _alone(self, failure: Failure, member: m.Element) -> str:
        if not isinstance(member, m.Pattern):
            return f"{{ {self(member)} }} matches nothing."
        predicate, object_ = member.predicate, member.object
        if isinstance(predicate, str) and failure.lacks(predicate, "predicate"):
            return f"{self(predicate)} is in the graph, but no fact has it as its predicate."
        if isinstance(object_, str) and is_literal(object_) and failure.lacks(object_, "object"):
            return f"The value {self(object_)} is nowhere in the graph."
        is_typing = predicate == self.type_predicate
        if is_typing and isinstance(object_, str) and failure.lacks(object_, "class"):
            return f"{self(object_)} is in the graph, but nothing has it as its direct type."
        return f"No fact matches {{ {self(member)} }}, though each of its terms is in the graph."

    def _rejection(self, failure: Failure, test: m.Filter | m.Minus) -> str:
        sources = [member for member in failure.members if member != test]
        if failure.is_negative and sources:
            matched = _listed([f"{{ {self(source)} }}" for source in sources])
            return f"{self(test)} removes every match of {matched}, which may simply be the answer."
        seen = [variable for variable in variables(test) if failure.seen.get(variable)]
        if seen:
            return f"{self(test)} rejects {self._values(failure, seen[0])}."
        bound = {variable for source in sources for variable in in_scope(source)}
        free = [self(variable) for variable in variables(test) if variable not in bound]
        if free and not any(find(test, m.Pattern)):
            return f"{self(test)} rejects every row: no pattern binds {_listed(free)}."
        return f"{self(test)} rejects every row."

    def _values(self, failure: Failure, variable: m.Var) -> str:
        values = failure.seen[variable]
        step = max(1, len(values) // _EXAMPLES)
        examples = ", ".join(self(value) for value in values[::step][:_EXAMPLES])
        if not failure.seen_all:
            return f"every value of {self(variable)}, such as {examples}"
        if len(values) == 1:
            return f"the only value of {self(variable)}, {examples}"
        return f"all {len(values)} values of {self(variable)}, which look like {examples}"

    def _after_where(self, failure: Failure, query: m.Query) -> str:
        for variable in (variable for variable in failure.seen if failure.seen[variable]):
            values = self._values(failure, variable)
            return f"The query needs numbers, and cannot compute with {values}."
        clauses = ["HAVING"] * bool(query.having) + ["OFFSET"] * bool(query.offset)
        clauses += ["a VALUES that the filters cannot see"] * bool(query.values and not clauses)
        clause = "LIMIT 0" if query.limit == 0 else " or ".join(clauses)
        return f"The patterns have solutions, but {clause} leaves none of them."


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
