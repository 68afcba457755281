"""Which of a query's variables another one may be a misspelling of."""

import re
from collections.abc import Iterable

from rapidfuzz.distance import OSA

from trquery_core.lint.change import Change
from trquery_core.lint.fix import LIKELY, SURE, Fix
from trquery_core.query import model as m
from trquery_core.query.model import Var
from trquery_core.query.scope import ScopeTree, read_by
from trquery_core.query.walk import conjuncts, find, substitute

_NUMBERING = re.compile(r"(_?\d+|_[a-z]|(?<=[a-z])[A-Z])$|\d+")


def is_slip(first: str, second: str) -> bool:
    """Whether two names differ only in case, underscores or the order of two letters."""
    a, b = (name.lower().replace("_", "") for name in (first, second))
    return a == b or (len(a) > 3 and sorted(a) == sorted(b) and _is_near(first, second))


def meant_by(tree: ScopeTree, variable: Var, among: Iterable[Var]) -> Var | None:
    """The variable whose name is nearest, if it is within a typo. Numbered ones are not."""
    others = (each for each in among if each != variable and each not in tree.blanks)
    near = [each for each in others if _is_near(variable.name, each.name)]
    if variable in tree.blanks:
        return None
    return min(near, key=lambda v: (OSA.distance(v.name, variable.name), v.name), default=None)


def one_letter_from(variable: Var, among: Iterable[Var]) -> Var | None:
    """A variable whose name has just one other letter, which may also make another word."""
    names = (each.name for each in among if len(each.name) > 3 and each.name[-1].isalpha())
    near = (name for name in names if OSA.distance(name, variable.name) == 1)
    return next(map(Var, sorted(near)), None)


def respelling(tree: ScopeTree, wrong: Var, right: Var) -> Fix:
    """The query with one variable in place of another."""
    is_near = is_slip(wrong.name, right.name) or _is_near(wrong.name, right.name)
    change = Change("respelling" if is_near else "replaced", wrong, right)
    query = substitute(tree.query, {wrong.name: right})
    return Fix(
        query, f"?{wrong.name} is now ?{right.name}.", (change,), SURE if is_near else LIKELY
    )


def _is_near(first: str, second: str) -> bool:
    a, b = (name.lower().replace("_", "") for name in (first, second))
    if a == b:
        return True
    if _NUMBERING.sub("", first) == _NUMBERING.sub("", second) or a[:1] != b[:1]:
        return False
    longest = max(len(a), len(b))
    if len(a) == len(b) and sorted(a) != sorted(b) and longest < 6:
        return False  # One other letter in a short name makes another word.
    return (longest > 3 or sorted(a) == sorted(b)) and OSA.distance(a, b) <= 1 + (
        longest > 9 and len(a) != len(b)
    )


def may_be_a_parameter(old: Var, new: Var, written: m.Query) -> bool:
    """Whether a caller may bind it: it is marked as `?_name`, or is set against its namesake."""
    is_marked = any(each.name != each.name.strip("_") for each in (old, new))
    tests = (test for each in find(written, m.Filter) for test in conjuncts(each.condition))
    return is_marked or any({old, new} <= set(read_by(test)) for test in tests)
