"""A name that the graph has under another label predicate.

Wrong: ?c rdfs:label "Sweden"@en
Right: ?c skos:prefLabel "Sweden"@en
"""

from collections.abc import Iterator, Sequence
from functools import partial

from trquery_core.lint.change import REPLACED, STORED_FORM
from trquery_core.lint.context import FailureContext, Rule
from trquery_core.lint.edges import Edge
from trquery_core.lint.fix import LIKELY, SURE, Fix
from trquery_core.lint.rephrasing import Rephrasing, Swaps, failing_edges, holding_fixes
from trquery_core.lint.rules.text_test import ignoring_case
from trquery_core.names import variants
from trquery_core.query import model as m
from trquery_core.query.paths import chain
from trquery_core.query.terms import is_literal, literal, literal_parts, plain_text
from trquery_core.query.walk import find, replaced, rewrite, variables
from trquery_core.schema import w3c
from trquery_core.schema.purposes import Purpose
from trquery_core.values.equality import is_same_value

_STANDARD = {w3c.LABEL, *w3c.SKOS_LABELS, *w3c.XL_LABELS}


async def mend(context: FailureContext) -> list[Fix]:
    """The first label predicate that holds; a main label comes before any other."""
    serves = context.vocabulary.serves
    edges = (e for e in failing_edges(context) if serves(e.predicate, "label", "other_label"))
    return (await holding_fixes(context, (f for edge in edges for f in _forms(context, edge))))[:1]


def _forms(context: FailureContext, edge: Edge) -> Iterator[Rephrasing]:
    written = context.vocabulary.name(edge.predicate)
    tests = [member for member in context.failure.members if not isinstance(member, m.Pattern)]
    if _tests_only_tags(tests) and not edge.is_anchored(context.failure.scope.conditions):
        return  # Another predicate would only give the names of other things.
    seeks_a_text = edge.ends_in_a_value((edge.pattern, *tests)) and not _tests_only_tags(tests)
    kinds: list[Purpose] = ["label", "other_label"]
    if not context.vocabulary.serves(edge.predicate, "label"):
        kinds.reverse()
    labels = [
        label
        for kind in (kinds if seeks_a_text else kinds[:1])
        for label in context.vocabulary.serving(kind)
    ]
    # The text may be there in another letter case, which a further fix then mends.
    lowered = partial(ignoring_case, variables(edge.pattern))
    any_case: Swaps = {t: (rewrite(t, lowered),) for t in tests if isinstance(t, m.Filter)}
    for label in sorted(labels, key=lambda label: context.vocabulary.name(label) != written):
        is_a_node = label in w3c.XL_LABELS
        path = chain(label, w3c.LITERAL_FORM) if is_a_node else label
        if path == edge.predicate:
            continue
        is_standard = {label, edge.predicate} <= _STANDARD
        is_implied = edge.predicate == w3c.LABEL or context.vocabulary.name(label) == written
        changes = STORED_FORM if is_standard and (is_implied or seeks_a_text) else REPLACED
        for value in _values(context, edge.object, w3c.LITERAL_FORM if is_a_node else label):
            pattern = replaced(edge.walking(path), {edge.object: value})
            reason = (
                f"The graph has this name under another predicate: {{ {context.show(pattern)} }}."
            )
            cost = SURE if is_a_node else LIKELY
            swaps: Swaps = {edge.pattern: (pattern,)}
            yield Rephrasing(swaps, reason, changes, cost, tested={**any_case, **swaps})


def _tests_only_tags(tests: object) -> bool:
    calls = {call.name for call in find(tests, m.Function)}
    return "LANG" in calls and calls <= {"LANG", "LANGMATCHES"}


def _values(context: FailureContext, node: m.Node, label: m.Term) -> Sequence[m.Node]:
    """The forms in which a label predicate may have the text."""
    if not (isinstance(node, str) and is_literal(node)):
        return [node]
    text, languages = plain_text(node), context.call.graph.config.languages
    if not (whole := context.vocabulary.whole_map):
        return list(dict.fromkeys([node, *variants.literals([text], languages[:1]), literal(text)]))
    stored = (each.value for each in whole.find_text(text) if each.link.predicate == label)
    same = (value for value in stored if is_same_value(node, value))
    return sorted(same, key=lambda v: (v != node, literal_parts(v).language not in languages))


RULE = Rule(mend=mend)
