"""What `check` holds against the test data or the embedded store, and not against the query."""

from collections.abc import Mapping, Sequence

from trquery_core.dialects.instructions import is_special
from trquery_core.lint.linter import text_findings
from trquery_core.names.search import find_terms
from trquery_core.names.stems import is_typo
from trquery_core.probes.batch import Sending
from trquery_core.probes.lookup import Lookup, look_up
from trquery_core.probes.roles import Role, roles
from trquery_core.query import model as m
from trquery_core.query.build import OBJECT, SUBJECT, any_of
from trquery_core.query.parse.parser import Parsed
from trquery_core.query.prefixes import shorten
from trquery_core.query.terms import OWL, RDF_TYPE, RDFS, is_built_in, is_iri, plain_text
from trquery_core.query.walk import find
from trquery_core.results import LIKELY, Diagnosis, Finding, Repair
from trquery_core.runtime.call import Call
from trquery_core.saved.skipping import has_placeholder
from trquery_core.tools.other_graphs import own_patterns, places_in

_DEAD_PARTS = frozenset({"no_value", "dead_branch", "unused_predicate", "negation_removes_nothing"})
"""In a query with rows, the findings which only say that a part matches nothing in this data."""
_DECLARING = tuple(
    f"<{RDFS}{name}>" for name in ("domain", "range", "subClassOf", "subPropertyOf", "isDefinedBy")
)
_NAMESAKES, _PATIENCE = 5, 0.5
_GRAPH = m.Var("graph")
_SH = "http://www.w3.org/ns/shacl#"
_NAMING = (*_DECLARING, f"<{OWL}inverseOf>", f"<{OWL}onProperty>")
_SHAPING = tuple(f"<{_SH}{name}>" for name in ("path", "targetClass", "class"))
_DECLARATION = any_of(
    [
        [m.Pattern(SUBJECT, RDF_TYPE, OBJECT)],
        *([m.Pattern(SUBJECT, each, m.Var("other"))] for each in _DECLARING),
        *([m.Pattern(m.Var("other"), each, SUBJECT)] for each in (*_NAMING, *_SHAPING)),
    ]
)
_DECLARED = (
    Lookup("declarations", (SUBJECT,), _DECLARATION, (OBJECT,)),
    Lookup(
        "declarations in named graphs",
        (SUBJECT,),
        (m.InGraph(_GRAPH, m.Group(tuple(_DECLARATION))),),
        (OBJECT,),
    ),
)
_APART = Sending("optional", per_request=1)
"""An ontology is often in a graph of its own, and an engine that has none may refuse to look."""


def as_note(finding: Finding, reason: str = "") -> Finding:
    """The finding as one that fails no check."""
    message = f"{finding.message} {reason}".rstrip()
    return finding.model_copy(update={"severity": "note", "message": message})


async def with_gaps_as_notes(call: Call, parsed: Parsed, diagnosis: Diagnosis) -> list[Finding]:
    """A part that matches nothing is an error only if something shows the query to be wrong.

    That is a class or predicate that is neither used nor declared. Where no declared term or empty
    named graph explains the gap, a repair that keeps the question or is probable shows it too.
    """
    findings = diagnosis.findings
    errors = [each for each in findings if each.severity == "error"]
    if diagnosis.empty:  # Only an error in its text would hold on any data.
        on_any_data = {each.code for each in text_findings(parsed)}
        suspect = [each for each in errors if each.code not in on_any_data]
    else:
        suspect = [each for each in errors if each.code in _DEAD_PARTS]
    if not suspect:
        return findings
    is_declared = await _unused_vocabulary(call, parsed.query)
    undeclared = _undeclared(call, parsed, is_declared)
    if any(is_declared.values()):
        reason = "The data may just lack a term that the ontology declares."
    elif any(each.code == "unknown_graph" for each in suspect):
        reason = "The data may just lack that graph."
    elif undeclared or any(map(_shows_a_mistake, diagnosis.repairs)):
        return findings
    else:
        reason = "The data may just lack it."
    # Each undeclared term gets an error of its own, in place of the engine's finding on it.
    taken = {(each.line, each.column) for each in undeclared}
    others = (
        each for each in findings if (each.line, each.column) not in taken or each not in suspect
    )
    return [*undeclared, *(as_note(each, reason) if each in suspect else each for each in others)]


def _shows_a_mistake(repair: Repair) -> bool:
    return not repair.changes_question or repair.confidence >= LIKELY


async def beyond_the_store(call: Call, parsed: Parsed, diagnosis: Diagnosis) -> list[Finding]:
    """For a query that needs another engine: a note, and its terms that the graph cannot have."""
    if not call.graph.is_local:
        return []
    functions = [each.name for each in find(parsed.query, m.Function) if is_iri(each.name)]
    refusals = [each for each in diagnosis.findings if each.code == "refused"]
    lacked = [f for f in functions if any(_is_named(f, r.message, call) for r in refusals)]
    instructions = [term for term in find(parsed.query, str) if is_special(term)]
    if not (foreign := lacked or (instructions if diagnosis.empty else [])):
        return []
    message = (
        f"The embedded store lacks {shorten(foreign[0], call.graph.prefixes)}, so the query was "
        "not run. To run it, check it against an endpoint."
    )
    note = as_note(finding_at(parsed, "unknown_function", message, foreign[0]))
    return [note] if instructions else [note, *await undeclared_terms(call, parsed)]


async def undeclared_terms(call: Call, parsed: Parsed) -> list[Finding]:
    """An error for each class or predicate that the graph neither uses nor declares."""
    return _undeclared(call, parsed, await _unused_vocabulary(call, parsed.query))


async def typos_and_gaps(call: Call, parsed: Parsed) -> list[Finding]:
    """For a query that must be empty, an undeclared term is an error only if it is misspelt."""
    findings = []
    for term, is_declared in (await _unused_vocabulary(call, parsed.query)).items():
        for finding in _undeclared(call, parsed, {term: is_declared}):
            if meant := await _meant_by(call, term):
                message = (
                    f"{finding.message} It looks like a misspelling of "
                    f"{shorten(meant, call.graph.prefixes)}, so this test cannot fail."
                )
                findings.append(finding.model_copy(update={"message": message}))
            else:
                findings.append(as_note(finding))
    return findings


async def _meant_by(call: Call, term: m.Term) -> m.Term | None:
    name = plain_text(term)
    found = await find_terms(call.aside(), name, ["class", "predicate"], _NAMESAKES, _PATIENCE)
    others = (hit.entry.term for hit in found.hits if hit.entry.term != term)
    return next((other for other in others if is_typo(name, plain_text(other))), None)


def _undeclared(call: Call, parsed: Parsed, unused: Mapping[m.Term, bool]) -> list[Finding]:
    findings = []
    for term, is_declared in unused.items():
        if not (is_declared or has_placeholder(term)):
            message = (
                f"{shorten(term, call.graph.prefixes)} is neither used nor declared in that place."
            )
            findings.append(finding_at(parsed, "unknown_term", message, term))
    return findings


async def _unused_vocabulary(call: Call, query: m.Query) -> Mapping[m.Term, bool]:
    """The query's classes and predicates that no fact has, each with whether it is declared."""
    typing = call.graph.type_predicate
    places = {t: role for p in own_patterns(query) for t, role in places_in(p, typing) if role}
    unused, call = list(places), call.aside().on(dataset=((), ()))
    names_graphs = query.default_graphs or any(find(query, m.InGraph))
    for graph in (None, _GRAPH) if names_graphs else (None,):
        taken = await roles(call, unused, ("predicate", "class"), graph)
        unused = [term for term in unused if term in taken and places[term] not in taken[term]]
    said = await look_up(call, {each: [(term,) for term in unused] for each in _DECLARED}, _APART)
    declared = {
        term: [kind for each in _DECLARED for (kind,) in said[each].get((term,), ())]
        for term in unused
    }
    return {t: _is_standard(t) or _declares(declared[t], places[t]) for t in unused}


def _declares(kinds: Sequence[m.Term], role: Role) -> bool:
    """Whether a term's types declare it for that place. An axiom or a shape gives a blank type."""
    typed = [kind for kind in kinds if is_built_in(kind) and kind.endswith(("Class>", "Property>"))]
    if typed:
        return any(kind.endswith("Class>") == (role == "class") for kind in typed)
    return any(not kind or kind.startswith(f"<{_SH}") for kind in kinds)


def _is_standard(term: m.Term) -> bool:
    """Whether a W3C vocabulary defines it. rdflib has their lists of terms."""
    from rdflib import namespace

    vocabularies = (namespace.RDF, namespace.RDFS, namespace.OWL, namespace.SKOS)
    return any(term[1:-1].startswith(str(each)) and term[1:-1] in each for each in vocabularies)


def _is_named(function: m.Term, message: str, call: Call) -> bool:
    return function[1:-1] in message or shorten(function, call.graph.prefixes) in message


def finding_at(parsed: Parsed, code: str, message: str, part: object) -> Finding:
    """An error at a part of the query."""
    line, column = parsed.position_of(part)
    return Finding(code=code, message=message, line=line, column=column)
