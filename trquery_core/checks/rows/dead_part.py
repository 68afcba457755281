"""A negation, an OPTIONAL or a UNION branch that cannot match, as it does not fit the graph."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

from trquery_core.checks.case import Case, Suspicion, is_built_in
from trquery_core.checks.doubt import LIKELY, POSSIBLE, SURE, Doubt, Fix, Proof
from trquery_core.checks.outline import Scope, is_unbound, outer_expressions, parts_of, read_by
from trquery_core.checks.rows.related_classes import fits_a_relative, relatives_that_fit
from trquery_core.checks.rows.stand_ins import like_named, spellings, stand_ins
from trquery_core.checks.steps import Steps, both, replies_to, together
from trquery_core.query import model as m
from trquery_core.query.build import ANY_FACT, select
from trquery_core.query.terms import is_iri, is_literal, plain_text
from trquery_core.query.walk import find, projected, rewrite, variables

_TYPO = 0.8
"""How alike a name must be to one in use for a UNION branch to be a slip, and not a hedge."""


@dataclass(frozen=True)
class _Part:
    scope: Scope
    code: str
    effect: str
    """What comes of its never matching, as the start of a sentence."""


def check(case: Case) -> Iterator[Suspicion]:
    """Each negation and UNION branch, and each OPTIONAL that leaves a column with no value."""
    for scope in case.outline.scopes:
        if part := _part(case, scope):
            yield _suspect(case, part)


def _part(case: Case, scope: Scope) -> _Part | None:
    parent = scope.parent
    if not parent or scope.role in ("where", "group"):
        return None
    if scope.role in ("minus", "not_exists"):
        name = "MINUS" if scope.role == "minus" else "NOT EXISTS"
        return _Part(scope, "negation_removes_nothing", f"This {name} removes nothing")
    if scope.role == "union" and (column := _blank_column(case, _only_in(case, scope))):
        return _Part(scope, "no_value", f"?{column.name} has no value in any row")
    if scope.role != "optional":
        return _Part(scope, "dead_branch", "This branch never matches")
    own = scope.bound - parent.bound_before(scope.place)
    tests = [p for e in parent.elements if isinstance(e, m.Filter) for p in parts_of(e.condition)]
    if any(is_unbound(variable) in tests for variable in own):
        return _Part(scope, "negation_removes_nothing", "This OPTIONAL with !BOUND removes nothing")
    column = _blank_column(case, own)
    return _Part(scope, "no_value", f"?{column.name} has no value in any row") if column else None


def _only_in(case: Case, branch: Scope) -> frozenset[m.Var]:
    """The variables that no pattern outside a branch has."""
    outside = (p for home, p in case.outline.patterns if branch not in home.lineage())
    return branch.bound.difference(*map(variables, outside))


def _blank_column(case: Case, own: frozenset[m.Var]) -> m.Var | None:
    """A variable of an OPTIONAL that no row shows, and that leaves a column blank or at 0."""
    query, rows = case.outline.query, case.outcome.rows
    if query.form != "SELECT" or any(v.name in row for v in own for row in rows):
        return None
    if blank := [v for v in projected(query) if v in own]:
        return blank[0]
    columns = (c for s in case.outline.selects for c in s.select.projection or ())
    for column in (each for each in columns if isinstance(each, m.Bind)):
        read = [v for v in read_by(column.expression) if v in own]
        values = {plain_text(row.get(column.variable.name, "")) for row in rows}
        if read and values <= {"", "0"}:
            return read[0]
    tested = (v for each in outer_expressions(query) for v in read_by(each) if v in own)
    return next(tested, None) if query.having else None


def _suspect(case: Case, part: _Part) -> Suspicion:
    scope = part.scope
    patterns = [p for home, p in case.outline.patterns if _is_needed(home, scope)]
    causes = [_term_doubt(case, part, pattern) for pattern in patterns]
    if part.code == "dead_branch":
        return [doubt for doubt in (yield from together(causes)) if doubt]
    matches = scope.probe(scope.elements)
    # Without a map the lookups take a round, which a part that matches need not follow up.
    early = [] if case.lookups.whole else [matches]
    found, replies = yield from both(together(causes), replies_to(early))
    if any(reply.rows for reply in replies):
        return []
    doubts = [doubt for doubt in found if doubt] or [
        *_wrong_graphs(case, part),
        *_misfits(case, part, patterns),
    ]
    return [replace(doubt, absent=(*doubt.absent, matches)) for doubt in doubts]


def _is_needed(home: Scope, scope: Scope) -> bool:
    """Whether the part cannot match unless this group in it does."""
    return next(s for s in home.lineage() if s is scope or s.role != "group") is scope


def _term_doubt(case: Case, part: _Part, pattern: m.Pattern) -> Steps[Doubt | None]:
    """A predicate, class or value in the pattern that the graph does not have there."""
    show, lookups = case.outline.show, case.lookups
    predicate, value = pattern.predicate, pattern.object
    names = _needed_steps(predicate)
    is_typing = predicate == case.typing
    nodes = [value] if isinstance(value, str) and is_iri(value) else []
    has_value = isinstance(value, str) and isinstance(predicate, str) and not is_typing
    (used, there), seen = yield from both(
        together([lookups.in_use(names, "predicate"), lookups.in_use(nodes, "node")]),
        together(map(lookups.values, names if has_value else [])),
    )
    unused = [name for name in names if used is not None and name not in used]
    is_unknown = bool(nodes) and there == []
    if unused or (is_typing and is_unknown):
        term = unused[0] if unused else nodes[0]
        if part.code == "dead_branch":
            near = like_named(case, term, is_class=not unused)
            if not near or near[0][0] < _TYPO or near[0][1] in case.terms:
                return None
        cause = f"no fact has {show(term)} as its {'predicate' if unused else 'class'}"
        fixes = _fixes(case, pattern, is_unused=True) or _renamed_step(case, pattern, term)
        is_hedge = part.code == "dead_branch" or (part.code != "no_value" and is_built_in(term))
        proof: Proof = "difference" if is_hedge else "evidence"
        code = "unused_predicate" if unused and part.code == "dead_branch" else part.code
        return Doubt(code, f"{part.effect}: {cause}.", term, proof, fixes, topic=part.scope)
    if not has_value or not isinstance(value, str) or _has(case, names[0], value):
        return None
    others = [each for each in spellings(case, value, names[0], seen[0]) if each != value]
    fixes = tuple(_respelt(case, pattern, value, other) for other in others[:2])
    wants_entities = is_literal(value) and seen[0] and not any(map(is_literal, seen[0]))
    if (is_unknown or wants_entities) and part.code != "dead_branch":
        cause = f"{show(value)} is nowhere in the graph"
        cause = cause if is_unknown else f"{show(names[0])} leads to entities, never to text"
        return Doubt(
            part.code, f"{part.effect}: {cause}.", value, "evidence", fixes, topic=part.scope
        )
    if not others or others[0] in case.terms:
        return None
    message = f"{part.effect}: the graph writes {show(value)} as {show(others[0])}."
    return Doubt(part.code, message, value, "difference", fixes, topic=part.scope)


def _needed_steps(path: m.Var | m.Path) -> list[m.Term]:
    """The predicates without which a path cannot match."""
    match path:
        case str():
            return [path]
        case m.Chain(steps):
            return [name for step in steps for name in _needed_steps(step)]
        case m.Inverse(inner) | m.Repeat(inner, "+"):
            return _needed_steps(inner)
    return []


def _renamed_step(case: Case, pattern: m.Pattern, step: m.Term) -> tuple[Fix, ...]:
    """A path with a predicate of a like name in place of one that no fact has."""
    show = case.outline.show

    def fix(other: m.Term) -> Fix:
        renamed = rewrite(pattern, lambda part: other if part == step else part)
        return Fix(case.outline.swapped((pattern, renamed)), f"{show(step)} is now {show(other)}.")

    is_path = not isinstance(pattern.predicate, str)
    return tuple(fix(other) for _, other in like_named(case, step, is_class=False)[:2] if is_path)


def _has(case: Case, predicate: m.Term, value: m.Term) -> bool:
    graph = case.lookups.sample
    return bool(graph and any(o.link.predicate == predicate for o in graph.occurrences(value)))


def _respelt(case: Case, pattern: m.Pattern, old: m.Term, new: m.Term) -> Fix:
    is_same = plain_text(old).casefold() == plain_text(new).casefold()
    query = case.outline.swapped((pattern, replace(pattern, object=new)))
    reason = f"{case.outline.show(old)} is now {case.outline.show(new)}."
    return Fix(query, reason, SURE if is_same else LIKELY, changes_question=not is_same)


def _fixes(case: Case, pattern: m.Pattern, is_unused: bool) -> tuple[Fix, ...]:
    return tuple(
        Fix(case.outline.swapped((pattern, other)), reason, confidence, confidence < SURE)
        for other, reason, confidence in sorted(
            stand_ins(case, pattern, is_unused), key=lambda each: -each.confidence
        )[:3]
    )


def _misfits(case: Case, part: _Part, patterns: Sequence[m.Pattern]) -> Iterator[Doubt]:
    """For each pattern, the doubt that nothing of its variable's kind ever takes that place."""
    scope, show = part.scope, case.outline.show
    outer = [p for each in scope.lineage() if each is not scope for p in each.patterns]
    for place, pattern in enumerate(patterns):
        if pattern.predicate == case.typing:
            yield from _wrong_class(case, part, pattern, patterns[:place])
        if pattern.predicate == case.typing or isinstance(pattern.predicate, m.Var):
            continue
        around = [*outer, *patterns[:place]]
        for end in ("subject", "object"):
            variable = getattr(pattern, end)
            kin = _kin(case, variable, around) if isinstance(variable, m.Var) else None
            if not kin or fits_a_relative(case, kin, pattern, end):
                continue
            far = "object" if end == "subject" else "subject"
            loose = replace(pattern, **{far: case.outline.variable("any")})
            message = (
                f"{part.effect}: nothing that {show(variable)} stands for "
                f"is ever the {end} of {show(pattern.predicate)}."
            )
            bodies: list[list[m.Element]] = [[kin, loose], *relatives_that_fit(case, kin, loose)]
            absent = tuple(select(scope.in_graph(body), (), 1) for body in bodies)
            fixes = _fixes(case, pattern, is_unused=False) or _without(case, pattern, patterns)
            yield Doubt(part.code, message, pattern, "evidence", fixes, absent=absent, topic=scope)


def _wrong_class(
    case: Case, part: _Part, pattern: m.Pattern, before: Sequence[m.Pattern]
) -> Iterator[Doubt]:
    """A class for one of the part's own variables. That no row has a class may simply be so."""
    scope, variable, show = part.scope, pattern.subject, case.outline.show
    is_own = scope.parent and variable not in variables(
        [e for e in scope.parent.elements if e is not scope.holder]
    )
    if is_own and isinstance(variable, m.Var) and (kin := _kin(case, variable, before)):
        message = (
            f"{part.effect}: nothing that {show(variable)} stands for is a {show(pattern.object)}."
        )
        absent = (select(scope.in_graph([kin, pattern]), (), 1),)
        fixes = _without(case, pattern, [*before, pattern])
        yield Doubt(part.code, message, pattern, "evidence", fixes, absent=absent, topic=scope)


def _wrong_graphs(case: Case, part: _Part) -> Iterator[Doubt]:
    """A GRAPH in the part that names no graph."""
    known, show = (
        list(case.lookups.sample.named_graphs) if case.lookups.sample else [],
        case.outline.show,
    )
    for block in find(part.scope.group, m.InGraph):
        if isinstance(block.name, str) and block.name not in known:
            fixes = tuple(
                Fix(
                    case.outline.swapped((block, replace(block, name=name))),
                    f"The graph is now {show(name)}.",
                )
                for name in get_close_matches(block.name, known, 1)
            )
            message = f"{part.effect}: no graph is named {show(block.name)}."
            absent = (select([m.InGraph(block.name, m.Group((ANY_FACT,)))], (), 1),)
            yield Doubt(
                part.code, message, block.name, "evidence", fixes, absent=absent, topic=part.scope
            )


def _without(case: Case, pattern: m.Pattern, patterns: Sequence[m.Pattern]) -> tuple[Fix, ...]:
    """The part without the pattern that does not fit, if it is the last of several."""
    reason = f"It leaves out {{ {case.outline.show(pattern)} }}."
    is_spare = len(patterns) > 1 and pattern is patterns[-1]
    return (Fix(case.outline.swapped((pattern, [])), reason, POSSIBLE - 0.1),) if is_spare else ()


def _kin(case: Case, variable: m.Var, around: Sequence[m.Pattern]) -> m.Pattern | None:
    """A pattern that matches all things of the variable's kind: its class, or a link of it."""
    own = [each for each in around if variable in (each.subject, each.object)]
    for pattern in own:
        if pattern.subject == variable and case.typing in find(pattern.predicate, str):
            return pattern
    if not own:
        return None
    far = "object" if own[0].subject == variable else "subject"
    return replace(own[0], **{far: case.outline.variable("other")})
