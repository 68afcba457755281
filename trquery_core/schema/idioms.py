"""The modelling idioms that a graph uses, in plain words, each with the pattern that reads it."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator

from trquery_core.query.model import Term
from trquery_core.query.terms import OWL, RDF, RDF_TYPE, is_blank, plain_text
from trquery_core.results import Axiom, Idiom
from trquery_core.schema.axioms import FIRST, ON_PROPERTY, REST
from trquery_core.schema.graph_map import GraphMap
from trquery_core.schema.hierarchy import BROADER, NARROWER
from trquery_core.schema.outline import outline_of
from trquery_core.schema.purposes import purposes_of
from trquery_core.wikibase import Wikibase

_ITEM = f"{REST}*/{FIRST}"
_MOST_EXAMPLES, _MOST_OWNERS = 30, 500
_WORDS = {"and": f"<{OWL}intersectionOf>", "or": f"<{OWL}unionOf>"} | dict.fromkeys(
    ("some", "only", "value"), ON_PROPERTY
)
"""The predicate behind each word of an axiom."""


def idioms_of(graph_map: GraphMap, predicates: Collection[Term]) -> list[Idiom]:
    """The idioms that go with these predicates, where the graph has them."""
    used = {p for p in predicates if p in graph_map.predicates}
    finders = (_hierarchies, _class_expressions, _statements, _lists, _redirects)
    return [idiom for find in finders for idiom in find(graph_map, used)]


def idioms_for(
    graph_map: GraphMap, predicates: Iterable[Term], axioms: Iterable[Axiom]
) -> list[Idiom]:
    """Those of some predicates, but of OWL's only the ones that it takes to read these axioms."""
    words = {word for axiom in axioms for word in axiom.says}
    used = {p for p in predicates if p not in _WORDS.values() and not p.startswith(f"<{OWL}annot")}
    used |= {predicate for word, predicate in _WORDS.items() if word in words}
    return [
        idiom.model_copy(update={"predicates": []}) if word else idiom
        for idiom in idioms_of(graph_map, used)
        if (word := idiom.name.partition("restriction_")[2]) in {"", *words}
    ]


def _hierarchies(graph_map: GraphMap, used: Collection[Term]) -> Iterator[Idiom]:
    typing, below = graph_map.type_predicate, graph_map.subclass_predicate
    if below in used:
        meaning = "Classes form a hierarchy, stated one level at a time"
        yield Idiom(name="class_hierarchy", meaning=meaning, pattern=f"?class {below}+ ?ancestor")
    if typing in used and any(
        graph_map.parents(class_)
        for kind in outline_of(graph_map).kinds
        for class_ in kind.members
        if not kind.is_ontology
    ):
        yield Idiom(
            name="subclass_members",
            meaning="To include the members of subclasses",
            pattern=f"?x {'a' if typing == RDF_TYPE else typing}/{below}* ?class",
        )
    if BROADER in used or NARROWER in used:
        step = BROADER if BROADER in graph_map.predicates else f"(^{NARROWER})"
        yield Idiom(
            name="skos_hierarchy",
            meaning="Concepts form a hierarchy, stated one level at a time",
            pattern=f"?concept {step}+ ?ancestor",
        )


def _class_expressions(graph_map: GraphMap, used: Collection[Term]) -> Iterator[Idiom]:
    facts, below = graph_map.facts, graph_map.subclass_predicate
    if ON_PROPERTY in used:
        properties = Counter(facts.rows_with([ON_PROPERTY])[:, 2].tolist()).most_common()
        examples = [t for n, _ in properties if not is_blank(t := facts.terms[n])][:_MOST_EXAMPLES]
        for name, word in (
            ("someValuesFrom", "some"),
            ("allValuesFrom", "only"),
            ("hasValue", "value"),
        ):
            if (filler := f"<{OWL}{name}>") in graph_map.predicates:
                yield Idiom(
                    name=f"restriction_{word}",
                    meaning=f'"property {word} filler" is an OWL restriction, not a direct triple',
                    pattern=f"?class {below} [ {ON_PROPERTY} ?property ; {filler} ?filler ]",
                    predicates=examples,
                )
                examples = []
    for name, word in (("intersection", "and"), ("union", "or")):
        if (predicate := f"<{OWL}{name}Of>") in used:
            owners = facts.rows_with([predicate])[:_MOST_OWNERS, 0].tolist()
            rows = (row for n in owners if is_blank(facts.terms[n]) for row in facts.rows_to(n))
            leading = Counter(facts.terms[p] for s, p, _ in rows if not is_blank(facts.terms[s]))
            start = "".join(f"{p}/" for p, _ in leading.most_common(1))
            yield Idiom(
                name=name,
                meaning=f'"A {word} B" is an OWL {name}, whose parts are in a list',
                pattern=f"?class {start}{predicate}/{_ITEM} ?part",
            )


def _statements(graph_map: GraphMap, used: Collection[Term]) -> Iterator[Idiom]:
    for name, meaning, namespace, parts in (
        ("reification", "facts are stated as nodes", RDF, "subject predicate object"),
        ("axiom_annotation", "axioms have notes", f"{OWL}annotated", "Source Property Target"),
    ):
        s, p, o = (f"<{namespace}{part}>" for part in parts.split())
        if s in used:
            pattern = f"?statement {s} ?s ; {p} ?p ; {o} ?o"
            yield Idiom(name=name, meaning=f"Some {meaning}", pattern=pattern)
    if (
        wikibase := graph_map.labels.wikibase or Wikibase.laid_out_as(graph_map.predicates)
    ) is None:
        return
    for predicate in (p for p in graph_map.predicates if p in used and wikibase.form_of(p)):
        claim, value = (wikibase.as_form(predicate, f) for f in ("claim", "statementProperty"))
        if claim != value and claim in graph_map.predicates and value in graph_map.predicates:
            yield Idiom(
                name="wikibase_statement",
                meaning="A Wikibase statement is a node that holds the value and its qualifiers",
                pattern=f"?item {claim} ?statement . ?statement {value} ?value",
            )
            break


def _lists(graph_map: GraphMap, used: Collection[Term]) -> Iterator[Idiom]:
    cells = dict.fromkeys(link.subject for link in graph_map.links_with(FIRST))
    leading = (link for kind in cells for link in graph_map.links_to(kind) if not link.is_ontology)
    found = [p for p in dict.fromkeys(k.predicate for k in leading) if p not in (FIRST, REST)]
    if found := [predicate for predicate in found if predicate in used]:
        yield Idiom(
            name="list",
            meaning="Some values are RDF lists. To read their items",
            pattern=f"?x {found[0]}/{_ITEM} ?item",
            predicates=found[:_MOST_EXAMPLES] if len(found) > 1 else [],
        )


def _redirects(graph_map: GraphMap, used: Collection[Term]) -> Iterator[Idiom]:
    """What was "replaced by" another thing has facts of its own, unless it is a retired term."""
    wanted = {"redirect", *["successor"] * (f"<{OWL}deprecated>" in graph_map.predicates)}
    for predicate in sorted(used):
        own = purposes_of(plain_text(predicate)) | purposes_of(graph_map.label(predicate) or "")
        is_redirect = predicate == f"<{OWL}sameAs>" or own & wanted
        if is_redirect and any(not k.object.is_literal for k in graph_map.links_with(predicate)):
            yield Idiom(
                name="redirect",
                meaning="Some IRIs only point to the one that has the facts",
                pattern=f"?name {predicate}? ?thing",
            )
