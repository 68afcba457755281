"""What `check` holds against the test data or the embedded store, and not against the query."""

from collections.abc import Mapping

from trquery_core.dialects.instructions import is_special
from trquery_core.probes.batch import Sending
from trquery_core.probes.lookup import Lookup, look_up_terms
from trquery_core.probes.roles import roles
from trquery_core.query import model as m
from trquery_core.query.build import OBJECT, SUBJECT, any_of
from trquery_core.query.parse.parser import Parsed
from trquery_core.query.prefixes import shorten
from trquery_core.query.terms import OWL, RDF, RDF_TYPE, RDFS, is_iri
from trquery_core.query.walk import find
from trquery_core.results import LIKELY, Diagnosis, Finding
from trquery_core.runtime.call import Call
from trquery_core.saved.skipping import has_placeholder
from trquery_core.tools.other_graphs import own_patterns, places_in

_NO_MATCH = frozenset(
    {"unknown_term", "misused_term", "not_recorded", "no_such_link", "no_match", "filter_mismatch"}
    | {"no_value", "dead_branch", "unused_predicate", "negation_removes_nothing"}
)
"""The findings that only say that a part of the query matches nothing in this data."""
_DECLARING = tuple(
    f"<{RDFS}{name}>" for name in ("domain", "range", "subClassOf", "subPropertyOf", "isDefinedBy")
)
_GRAPH = m.Var("graph")
_SH = "http://www.w3.org/ns/shacl#"
_NAMING = (*_DECLARING, f"<{OWL}inverseOf>", f"<{OWL}onProperty>")
_SHAPING = tuple(f"<{_SH}{name}>" for name in ("path", "targetClass", "class"))
_DECLARED = Lookup(
    "declarations",
    (SUBJECT,),
    any_of(
        [
            [m.Pattern(SUBJECT, RDF_TYPE, OBJECT)],
            *([m.Pattern(SUBJECT, each, m.Var("other"))] for each in _DECLARING),
            *([m.Pattern(m.Var("other"), each, SUBJECT)] for each in (*_NAMING, *_SHAPING)),
        ]
    ),
    (OBJECT,),
)


def as_note(finding: Finding, reason: str = "") -> Finding:
    """The finding as one that fails no check."""
    message = f"{finding.message} {reason}".rstrip()
    return finding.model_copy(update={"severity": "note", "message": message})


async def with_gaps_as_notes(call: Call, parsed: Parsed, diagnosis: Diagnosis) -> list[Finding]:
    """A part that matches nothing is an error only if something shows the query to be wrong.

    That is a class or predicate that is neither used nor declared, or a repair that keeps the
    question. Where no declared term explains the gap, a probable repair shows it too.
    """
    findings = diagnosis.findings
    suspect = [each for each in findings if each.severity == "error" and each.code in _NO_MATCH]
    if not suspect or any(not repair.changes_question for repair in diagnosis.repairs):
        return findings
    is_declared = await _unused_vocabulary(call, parsed.query)
    at_a_term = {
        parsed.position_of(t): is_declared[t] for t in find(parsed.query, str) if t in is_declared
    }
    is_probably_wrong = not all(is_declared.values()) or (
        not is_declared and any(repair.confidence >= LIKELY for repair in diagnosis.repairs)
    )

    def judged(finding: Finding) -> Finding:
        place = (finding.line, finding.column)
        if at_a_term.get(place):
            return as_note(finding, "The term is declared, so the data may just lack it.")
        if place in at_a_term or is_probably_wrong:
            return finding
        return as_note(finding, "The data may just lack it.")

    return [judged(each) if each in suspect else each for each in findings]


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
    findings = []
    for term, is_declared in (await _unused_vocabulary(call, parsed.query)).items():
        if not (is_declared or has_placeholder(term)):
            message = f"{shorten(term, call.graph.prefixes)} is neither used nor declared."
            findings.append(finding_at(parsed, "unknown_term", message, term))
    return findings


async def _unused_vocabulary(call: Call, query: m.Query) -> Mapping[m.Term, bool]:
    """The query's classes and predicates that no fact has, each with whether it is declared."""
    typing = call.graph.type_predicate
    places = {t: role for p in own_patterns(query) for t, role in places_in(p, typing) if role}
    unused = list(places)
    for graph in (None, _GRAPH) if any(find(query, m.InGraph)) else (None,):
        taken = await roles(call.aside(), unused, ("predicate", "class"), graph)
        unused = [term for term in unused if term in taken and places[term] not in taken[term]]
    declared = await look_up_terms(call.aside(), _DECLARED, unused, Sending("optional"))
    return {
        term: _is_standard(term) or any(map(_declares, declared.get(term, ()))) for term in unused
    }


def _declares(row: tuple[m.Term, ...]) -> bool:
    """A row with no type comes from an axiom or a shape."""
    (kind,) = row
    return not kind or kind.startswith((f"<{OWL}", f"<{RDFS}", f"<{RDF}", f"<{_SH}"))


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
