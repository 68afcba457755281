"""An entity that the question does not mean, or a link that the entity does not have.

Wrong: wd:Q42 wdt:director ?who, for "Who directed Alien?", where wd:Q42 is a writer
Right: wd:Q103569 wdt:P57 ?who

Where the entity is the right one and nothing else fits, the fact is absent, and this says so.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from textwrap import shorten

from trquery_core.lint.change import Change, substitution
from trquery_core.lint.context import Checks, Context, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import SURE, Fix
from trquery_core.lint.needless_constraint import needless_constraints
from trquery_core.query import model as m
from trquery_core.query.scope import Scope, pinned
from trquery_core.query.terms import is_built_in, is_iri, is_literal, literal, plain_text
from trquery_core.query.walk import find, replaced, variables
from trquery_core.readings.alternatives import (
    Alternative,
    Use,
    Weighed,
    better_namesake,
    is_named,
    weigh,
)
from trquery_core.readings.glossary import Glossary
from trquery_core.readings.paths import Step
from trquery_core.readings.search import Named, named_in
from trquery_core.results import LIKELY, POSSIBLE
from trquery_core.schema.maps import SMALL_GRAPH
from trquery_core.schema.purposes import purposes_of
from trquery_core.wikibase import DIRECT

_MOST_USES, _MOST_PREDICATES, _MOST_FIXES, _MOST_LINKS = 6, 12, 2, 8
_WORTH_TRYING, _A_READING = 0.04, 0.15
_ON_SMALL_GRAPHS = 0.55
"""The most confidence there: the chances are fitted on large graphs, and do not carry over."""
_LONGEST_LABEL = 50
_LAYERS = (DIRECT, "claim", "statementProperty", None)
"""None is for a form that the Wikibase does not declare."""
_ALIASES = frozenset({"same", "redirect", "successor"})


def check(context: Context) -> Checks:
    """Each entity from which a required pattern starts."""
    places = uses_in(context)
    if context.rows == "some" and not context.call.graph.wikibase:
        # A class that has a name and gives rows was chosen, whether or not the question says it.
        places = {use: at for use, at in places.items() if use.step.predicate != context.typing}
    if places and (context.call.question or (context.rows == "none" and _is_large(context))):
        yield _suspect(context, places)


def uses_in(context: Context) -> dict[Use, tuple[Scope, m.Pattern]]:
    """The query's entities, each with the step that a pattern takes from it."""
    found = {}
    for scope, pattern in context.tree.patterns:
        is_here = not any(isinstance(s.holder, m.Service | m.InGraph) for s in scope.lineage())
        for node, is_backward in ((pattern.subject, False), (pattern.object, True)):
            entities, step = list(pinned(scope, node)), _first(pattern.predicate, is_backward)
            is_one = len(entities) == 1 and is_iri(entities[0]) and not is_built_in(entities[0])
            if scope.is_required and is_here and is_one and step:
                found[Use(entities[0], step, isinstance(pattern.predicate, str))] = scope, pattern
    return dict(list(found.items())[:_MOST_USES])


def _first(path: m.Var | m.Path, is_backward: bool) -> Step | None:
    """The step that every match of a path takes first, from one of its ends."""
    match path:
        case str():
            return Step(path, is_backward)
        case m.Inverse(inner):
            return _first(inner, not is_backward)
        case m.Chain(steps):
            return _first(steps[-1 if is_backward else 0], is_backward)
        case m.Repeat(inner, "+"):
            return _first(inner, is_backward)
    return None


def _is_large(context: Context) -> bool:
    """Whether the map cannot speak for each entity, or names its terms only by ids."""
    graph_map = context.vocabulary.map
    is_small = graph_map and not graph_map.is_sample and len(graph_map.facts.triples) <= SMALL_GRAPH
    return not is_small or context.call.graph.wikibase is not None


def predicates_in(context: Context) -> list[m.Term]:
    """The query's first predicates, those in paths too."""
    paths = [pattern.predicate for _, pattern in context.tree.patterns]
    return list(dict.fromkeys(find(paths, str)))[:_MOST_PREDICATES]


async def named_by(context: Context, uses: Sequence[Use]) -> Named:
    """What the question names. With no question, the query's own names stand for one."""
    terms = list(dict.fromkeys(term for use in uses for term in (use.entity, use.step.predicate)))
    call, question = context.call, context.call.question
    if not question:
        glossary = (await named_in(call, "", terms, is_quick=True)).glossary
        names = [glossary[term].names[0] for term in reversed(terms)]
        question = " ".join([*(each.name for each in variables(context.query)), *names])
    terms = list(dict.fromkeys([*terms, *predicates_in(context)]))
    return await named_in(call, question, terms, is_quick=context.rows == "some")


async def has_an_unnamed_entity(context: Context) -> bool:
    """Whether the question lacks the name of some entity of the query. It needs no map."""
    uses = list(uses_in(context))
    if not (uses and context.call.question):
        return False
    named = await named_by(context, uses)
    return not all(is_named(named, use.entity) for use in uses)


async def _suspect(
    context: Context, places: dict[Use, tuple[Scope, m.Pattern]]
) -> list[Diagnostic]:
    uses, has_rows = list(places), context.rows == "some"
    named, predicates = await named_by(context, uses), predicates_in(context)
    if has_rows and all(is_named(named, use.entity) for use in uses):
        return list(_namesakes(context, named, places, predicates))
    weighed = await weigh(context.call, context.vocabulary.map, named, uses, predicates, has_rows)
    reports = (_Report(context, named.glossary, each, *places[each.use]) for each in weighed)
    found = [diagnostic for report in reports for diagnostic in report.diagnostics()]
    if any(each.is_unknown for each in weighed):  # Then no lack of another entity is the cause.
        found = [each for each in found if each.code != "absent_fact"]
    is_open = not has_rows and not any(each.is_whole_cause for each in found)
    if is_open and context.call.question and _is_large(context):
        found += await needless_constraints(context, weighed, places)
    return found


def _namesakes(
    context: Context,
    named: Named,
    places: dict[Use, tuple[Scope, m.Pattern]],
    predicates: Sequence[m.Term],
) -> Iterator[Diagnostic]:
    """Rows do not show which bearer of a name they are about."""
    patterns = {use.entity: pattern for use, (_, pattern) in places.items()}
    for entity, pattern in patterns.items():
        other = better_namesake(named, entity, predicates)
        if other and other.term not in patterns:
            used, meant = (_shown(context, named.glossary, t, True) for t in (entity, other.term))
            message = f"The query is about {used}. The question may mean {meant}."
            yield Diagnostic("namesake", message, pattern, "evidence", severity="note")


def _shown(context: Context, glossary: Glossary, term: m.Term, about: bool = False) -> str:
    """A term, with the label that its IRI does not give, and perhaps its description."""
    entry = glossary[term]
    said = list(entry.labels[:1]) if entry.code else []
    said += [entry.description] if about and entry.description else []
    quoted = ", ".join(literal(shorten(text, _LONGEST_LABEL, placeholder="…")) for text in said)
    return f"{context.show(term)} ({quoted})" if quoted else context.show(term)


class _Report:
    """What is said of one use of an entity."""

    def __init__(
        self,
        context: Context,
        glossary: Glossary,
        weighed: Weighed,
        scope: Scope,
        pattern: m.Pattern,
    ) -> None:
        self._context, self._glossary, self._weighed = context, glossary, weighed
        self._use, self._pattern = weighed.use, pattern
        self._show = partial(_shown, context, glossary)
        self._is_a_branch = any(each.role == "union" for each in scope.lineage())

    def diagnostics(self) -> Iterator[Diagnostic]:
        """A likely mistake with its fixes; and what is known, for when no fix has rows."""
        weighed, options = self._weighed, self._options()
        if weighed.is_named and self._is_in_another_form():
            return
        is_absent = self._is_absent()
        settles = is_absent and self._is_all_there_is_to_say()
        fixes = tuple(map(self._fix, options))
        if options and options[0].chance >= POSSIBLE:
            is_sure = options[0].chance >= LIKELY and self._knows_best()
            yield replace(self._mistake(options[0]), fixes=fixes, is_whole_cause=settles or is_sure)
            fixes = ()
        note = Diagnostic("", "", self._pattern, "evidence", severity="note", is_vague=True)
        if weighed.rival and not self._spells_out(weighed.rival.term):
            unnamed = replace(
                note, code="unnamed_entity", message=self._unnamed(weighed.rival.term)
            )
            if is_absent and _is_large(self._context):
                # What the wrong entity lacks is no gap in the graph, though no fix has rows.
                yield Diagnostic(
                    unnamed.code,
                    unnamed.message,
                    self._pattern,
                    "text",
                    fixes,
                    is_whole_cause=settles,
                )
                return
            yield unnamed
        if is_absent:
            message = self._absence()
            yield replace(
                note, code="absent_fact", message=message, fixes=fixes, is_whole_cause=settles
            )

    def _options(self) -> list[Alternative]:
        """On a small graph the map finds the right predicate, but for the twin of one in use."""
        found = [each for each in self._weighed.alternatives if each.chance >= _WORTH_TRYING]
        if not _is_large(self._context):
            own = self._use.step
            is_twin = self._weighed.is_used and self._weighed.holds is False
            steps = {s for s in self._weighed.data_links if is_twin and s.name == own.name} | {own}
            return [each for each in found if each.link.steps[0] in steps][:_MOST_FIXES]
        if self._context.call.question and not any(each.chance >= POSSIBLE for each in found):
            # Then the query says little, and the best long shot is the question's own reading.
            likely = (e for e in self._weighed.alternatives if e.link_chance >= _A_READING)
            if best := max(likely, key=lambda each: each.link_chance, default=None):
                chance = max([_WORTH_TRYING, *(each.chance for each in found)])
                others = (each for each in found if each is not best)
                found = [best._replace(chance=(chance + POSSIBLE) / 2), *others]
        return found[:_MOST_FIXES]

    def _spells_out(self, term: m.Term) -> bool:
        """Whether the query finds a term by one of its names."""
        entry = self._glossary[term]
        texts = {plain_text(t) for t in find(self._context.query.where, str) if is_literal(t)}
        return not texts.isdisjoint((*entry.labels, *entry.synonyms))

    def _knows_best(self) -> bool:
        """Whether other rules have less to go by. They can prove a respelling or a subclass."""
        call, predicate = self._context.call, self._use.step.predicate
        has_more = bool(call.question or call.graph.wikibase) and predicate != self._context.typing
        return has_more and _is_large(self._context)

    def _is_in_another_form(self) -> bool:
        """Whether a Wikibase has the link only in another layer, which is another rule's."""
        wikibase, own = self._context.call.graph.wikibase, self._use.step
        others = (step for step in self._weighed.links if step != own and step.name == own.name)
        forms = {wikibase.form_of(step.predicate) for step in others} if wikibase else set()
        return not self._weighed.holds and not forms.isdisjoint(_LAYERS)

    def _takes_text(self) -> bool:
        """Whether the entity stands where the map has only literals."""
        graph_map, step = self._context.vocabulary.map, self._use.step
        links = graph_map.links_with(step.predicate) if graph_map and step.is_backward else ()
        return bool(links) and all(link.object.is_literal for link in links)

    def _is_absent(self) -> bool:
        weighed = self._weighed
        is_lacking = weighed.holds is False and weighed.is_surely_used and bool(weighed.links)
        is_typing = self._use.step == Step(self._context.typing, is_backward=True)
        is_cause = self._context.rows == "none" and not self._is_a_branch
        return is_lacking and is_cause and not is_typing

    def _is_all_there_is_to_say(self) -> bool:
        """Whether no other rule can find the fact: under another name, form or subproperty."""
        graph, predicate = self._context.call.graph, self._use.step.predicate
        graph_map, links = self._context.vocabulary.map, self._weighed.links
        names = (self._glossary[step.predicate].names[0] for step in links if not step.is_backward)
        is_hidden = (
            any(purposes_of(name) & _ALIASES for name in names)
            or self._takes_text()
            or (graph_map and (graph_map.children(predicate) or graph_map.inverses(predicate)))
            or any(
                step.predicate == graph.subclass_predicate for step in links if not graph.wikibase
            )
            or purposes_of(plain_text(predicate)) & {"label", "other_label", "typing", "subclass"}
        )
        whole = self._context.vocabulary.whole_map
        is_cheap_to_search = whole is not None and len(whole.facts.triples) <= SMALL_GRAPH
        return _is_large(self._context) and not is_hidden and not is_cheap_to_search

    def _mistake(self, best: Alternative) -> Diagnostic:
        use, new = self._use, best.link.anchor.term
        if new == use.entity:
            code, message = "wrong_link", self._lack()
        else:
            code, message = "wrong_entity", self._unnamed(new)
            if self._weighed.is_unknown:
                message = f"{self._show(use.entity)} is nowhere in the graph."
            elif self._weighed.is_named:
                message = f"{self._lack()} {self._show(new, about=True)} has a like name."
        # A term that is in no fact is a mistake, whether or not a fix has rows.
        is_certain = not self._weighed.is_used or self._weighed.is_unknown
        return Diagnostic(code, message, self._pattern, "text" if is_certain else "difference")

    def _fix(self, option: Alternative) -> Fix:
        use, entity, step = self._use, option.link.anchor.term, option.link.steps[0]
        query, changes, reasons = self._context.query, [], []
        if step != use.step:
            pattern = replace(self._pattern, predicate=step.predicate)
            change = substitution(use.step.predicate, step.predicate, self._labels(step.predicate))
            reason = f"{self._show(use.step.predicate)} is now {self._show(step.predicate)}"
            if step.is_backward != use.step.is_backward:
                pattern = m.Pattern(pattern.object, step.predicate, pattern.subject)
                change = Change("replaced", self._pattern, pattern)
                reason = (
                    reason if step != use.step.reversed() else f"{self._show(step.predicate)} is"
                )
                reason += " read the other way"
            query = replaced(query, {self._pattern: pattern})
            changes.append(change)
            reasons.append(f"{reason}.")
        if entity != use.entity:
            query = replaced(query, {use.entity: entity})
            changes.append(substitution(use.entity, entity, self._labels(entity)))
            reasons.append(f"{self._show(use.entity)} is now {self._show(entity, about=True)}.")
        cost, is_guess = SURE + 1 - option.chance, option.chance < LIKELY
        chance = option.chance if _is_large(self._context) else min(option.chance, _ON_SMALL_GRAPHS)
        return Fix(query, " ".join(reasons), tuple(changes), cost, is_guess, chance=chance)

    def _unnamed(self, rival: m.Term) -> str:
        written, meant = self._show(self._use.entity, about=True), self._show(rival, about=True)
        return f"The question does not name {written}; it seems to name {meant}."

    def _lack(self) -> str:
        entity, step = self._show(self._use.entity, about=True), self._use.step
        predicate = self._show(step.predicate)
        if not self._weighed.is_used:
            return f"{predicate} is the predicate of no fact."
        if self._weighed.holds is not False:
            return f"{entity} does not match with {predicate} here."
        return (
            f"Nothing has {predicate} {entity}."
            if step.is_backward
            else f"{entity} has no {predicate}."
        )

    def _absence(self) -> str:
        lists = []
        for verb, is_backward in (("has", False), ("is the value of", True)):
            own = [s.predicate for s in self._weighed.data_links if s.is_backward == is_backward]
            most = _MOST_LINKS if is_backward == self._use.step.is_backward else _MOST_LINKS // 2
            more = f" and {len(own) - most} more" if len(own) > most else ""
            lists += [f" It {verb}: {', '.join(map(self._show, own[:most]))}{more}."] * bool(own)
        return f"Not recorded: {self._lack()}{''.join(lists)}"

    def _labels(self, term: m.Term) -> Sequence[str]:
        return self._glossary[term].labels[:1]


RULE = Rule(check=check, rows=("some", "none"))
