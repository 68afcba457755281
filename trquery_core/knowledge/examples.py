"""A graph's examples: gathering them, running them, and showing those near a question."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import anyio

from trquery_core.concurrency import both, gather
from trquery_core.errors import GraphRefusal, InputError
from trquery_core.fetching.outcome import outcome_of
from trquery_core.knowledge import example as forms
from trquery_core.knowledge.closeness import closest_first
from trquery_core.knowledge.example import SavedExample
from trquery_core.knowledge.example_files import Collection, Read, read_example_files
from trquery_core.probes.batch import MAX_ROWS, Sending, always, ask
from trquery_core.probes.cache import cached_one
from trquery_core.query.build import ANY_FACT, OBJECT, PREDICATE, SUBJECT, Body, select, table
from trquery_core.query.model import Filter, Group, InGraph, Operation, Pattern, Term, Triple, Var
from trquery_core.query.parse.parser import InvalidQuery, Parsed, parse
from trquery_core.query.terms import RDF_TYPE
from trquery_core.results import CheckedExamples, Example, ExampleFault
from trquery_core.runtime.call import Call
from trquery_core.saved.skipping import is_template
from trquery_core.sources.service_guard import check_services

_SHOWN = 2
_MOST_TRIED = 12
_FEW = 20
"""So many examples of a local graph are all run at once, so that a stale one is soon known."""
_MOST_NAMED = 3
_TYPE, _GRAPH = Var("type"), Var("graph")
_APART = Sending("optional", share=0.5, per_request=1)
"""An engine that has no named graphs may refuse the question about them."""


async def examples_for(call: Call, question: str, names: Sequence[str]) -> list[Example]:
    """The closest examples that still work. The call warns of those that are found not to."""
    found = await _collection(call)
    faults = list(found.faults)
    ranked = await anyio.to_thread.run_sync(closest_first, question, found.examples, names)
    shown: list[Example] = []
    for saved in ranked[:_MOST_TRIED]:
        tried = await _tried(call.within(0.5), saved, found)
        if isinstance(tried, ExampleFault):
            faults.append(tried)
        elif all(tried.sparql != each.sparql for each in shown):
            shown.append(tried)
        if len(shown) == _SHOWN:
            break
    if call.graph.is_local and len(found.examples) <= _FEW:
        rest = await gather(partial(_tried, call.within(0.3), e, found) for e in found.examples)
        faults += (each for each in rest if isinstance(each, ExampleFault))
    _warn_of(call, list(dict.fromkeys(faults)))
    return shown


async def check_examples(
    call: Call, within: Sequence[Path] | None, timeout_s: float
) -> CheckedExamples:
    """Run each example, with `timeout_s` of its own. `within` narrows those of files."""
    found = await _collection(call)
    folders = [path.resolve() for path in within or ()]

    def is_wanted(each: SavedExample | ExampleFault) -> bool:
        if within is None or each.line is None:
            return True
        return any(Path(each.source).resolve().is_relative_to(folder) for folder in folders)

    faults = list(filter(is_wanted, found.faults))
    for saved in filter(is_wanted, found.examples):
        tried = await _tried(replace(call, deadline=anyio.current_time() + timeout_s), saved, found)
        if isinstance(tried, ExampleFault):
            faults.append(tried)
    files = dict.fromkeys(each.source for each in found.examples if each.line)
    return CheckedExamples(files=list(files), faults=faults, warnings=call.record.warnings)


async def _collection(call: Call) -> Collection:
    graph = call.graph
    read: Read = graph.builds.shared("example files", dict)
    read_files = partial(read_example_files, graph.config.examples, graph.labels, read)
    found, held = await both(partial(anyio.to_thread.run_sync, read_files), partial(_held, call))
    in_files = {each.text for each in found.examples}
    held.examples = [each for each in held.examples if each.text not in in_files]
    found.add(held)
    return found


async def _held(call: Call) -> Collection:
    """Those that the graph itself has, in any of its named graphs too."""
    if call.graph.is_public:
        return Collection()
    predicates = (RDF_TYPE, *forms.QUERY_PREDICATES, *forms.QUESTION_PREDICATES)
    typed = (table(_TYPE, forms.EXECUTABLES), Pattern(SUBJECT, RDF_TYPE, _TYPE))
    triples = await _facts(call, typed, predicates)
    if not triples:
        return Collection()
    declaring = (Pattern(SUBJECT, forms.NAMESPACE, _TYPE),)
    declarations = await _facts(call, declaring, (forms.PREFIX, forms.NAMESPACE))
    examples = list(dict.fromkeys(forms.from_shacl(triples, call.graph.labels)))
    return Collection(examples, forms.declared_prefixes(declarations))


async def _facts(call: Call, subjects: Body, predicates: Sequence[Term]) -> list[Triple]:
    wanted = Filter(Operation("IN", (PREDICATE, *predicates)))
    body, columns = (*subjects, ANY_FACT, wanted), (SUBJECT, PREDICATE, OBJECT)
    bodies: list[Body] = [body, [InGraph(_GRAPH, Group(body))]]
    questions = [select(each, columns, MAX_ROWS, distinct=True) for each in bodies]
    replies = await ask(call.aside(), questions, _APART, always)
    rows = (row for reply in replies for row in reply.rows)
    return sorted({(row[SUBJECT.name], row[PREDICATE.name], row[OBJECT.name]) for row in rows})


async def _tried(call: Call, saved: SavedExample, among: Collection) -> Example | ExampleFault:
    """The example as it is shown, or why not. A slow one, or one with parameters, still is."""

    async def run() -> Example | ExampleFault:
        try:
            parsed = await anyio.to_thread.run_sync(_parsed, call, saved, among)
        except InvalidQuery as error:
            return _fault(saved, f"It does not parse: {error.cause}", error.position[0])
        except InputError as error:
            return _fault(saved, str(error))
        if not saved.question:
            return _fault(saved, "It has no question. Give one in its first comment.")
        query = parsed.query
        own = call.aside().on(dataset=(query.default_graphs, query.named_graphs))
        outcome = await outcome_of(own, query, 1)
        if isinstance(outcome.refusal, GraphRefusal):
            return _fault(saved, f"The graph refuses it: {outcome.refusal}")
        if outcome.empty and not is_template(saved.text):
            return _fault(saved, "It has no rows. Mend it, or remove it from the examples.")
        return Example(
            question=saved.question,
            sparql=_standing_alone(saved, parsed, among),
            source=os.path.basename(saved.source) if saved.line else saved.source,  # noqa: PTH119
            has_rows=outcome.empty is False,
        )

    def is_settled(tried: Example | ExampleFault) -> bool:
        return isinstance(tried, ExampleFault) or tried.has_rows

    return await cached_one(call, (saved, tuple(among.prefixes.items())), run, is_settled)


def _parsed(call: Call, saved: SavedExample, among: Collection) -> Parsed:
    prefixes = {**call.graph.shown_prefixes, **among.prefixes}
    parsed = parse(saved.text, prefixes, of_files=call.graph.is_local)
    check_services(parsed.query, call.graph.config)
    return parsed


def _standing_alone(saved: SavedExample, parsed: Parsed, among: Collection) -> str:
    """The query, with a PREFIX line for each of its collection's prefixes that it leans on."""
    leaned_on = (name for name in parsed.written.namespaces.assumed if name in among.prefixes)
    lines = [f"PREFIX {name}: <{among.prefixes[name]}>" for name in leaned_on]
    return "\n".join([*lines, saved.shown])


def _fault(saved: SavedExample, message: str, line: int = 1) -> ExampleFault:
    return ExampleFault(
        source=saved.source, line=saved.line and saved.line + line - 1, message=message
    )


def _warn_of(call: Call, faults: Sequence[ExampleFault]) -> None:
    for fault in faults[:_MOST_NAMED]:
        place = f"{Path(fault.source).name}, line {fault.line}" if fault.line else fault.source
        call.warn("bad_example", f"Left out {place}. {fault.message}")
    if rest := len(faults[_MOST_NAMED:]):
        call.warn("bad_example", f"{rest:,} more are left out; `trquery check` lists them.")
