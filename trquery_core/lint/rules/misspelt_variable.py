"""A variable that occurs once, in a pattern, under nearly the name of another.

Wrong: ?p :livesIn ?town . ?q :worksIn ?twon
Right: ?p :livesIn ?town . ?q :worksIn ?town
"""

from collections.abc import Iterator

from trquery_core.lint.context import Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.variable_names import is_slip, meant_by, respelling
from trquery_core.query.scope import ScopeTree
from trquery_core.query.walk import variables

_LONG_ENOUGH = 6


def read(tree: ScopeTree) -> Iterator[Diagnostic]:
    """Each such variable. It joins nothing, so its pattern tests less than it seems to."""
    for scope, pattern in tree.patterns:
        own = variables(pattern)
        for variable in own:
            if tree.mentions[variable] > 1 or len(variable.name) < 2:
                continue
            if scope.select.projection is None and scope.select.form == "SELECT":
                continue
            bound = (v for _, other in tree.patterns for v in variables(other) if v not in own)
            meant = meant_by(tree, variable, bound)
            if meant and _is_typo(variable.name, meant.name):
                message = (
                    f"?{variable.name} occurs only once, and so joins nothing; "
                    f"it looks like a misspelling of ?{meant.name}."
                )
                fix = respelling(tree, variable, meant)
                yield Diagnostic(
                    "misspelt_variable", message, variable, "difference", (fix,), topic=scope
                )


def _is_typo(first: str, second: str) -> bool:
    """A name with another ending, such as a plural, may well be meant as another variable."""
    has_other_ending = first.startswith(second[:-1]) or second.startswith(first[:-1])
    is_long = max(len(first), len(second)) >= _LONG_ENOUGH and len(first) != len(second)
    return is_slip(first, second) or (is_long and not has_other_ending)


RULE = Rule(read=read)
