"""Edits for a name that the graph has under another label predicate."""

import re
from collections.abc import Iterator, Sequence
from functools import partial

from trquery_core.names import variants
from trquery_core.query import model as m
from trquery_core.query.terms import is_literal, literal, plain_text
from trquery_core.query.walk import find, rewrite, variables
from trquery_core.repair import costs
from trquery_core.repair.alternatives import w3c
from trquery_core.repair.alternatives.edges import Edge
from trquery_core.repair.alternatives.rephrasing import (
    STORED_FORM,
    Swaps,
    chain,
    failing_edges,
    holding,
    idiom_rule,
    rephrased,
)
from trquery_core.repair.alternatives.term_score import same_value
from trquery_core.repair.alternatives.vocabulary import Vocabulary
from trquery_core.repair.edits import Case, Edit, replaced
from trquery_core.repair.rules.filters.text import ignoring_case

_MAIN = re.compile(r"(has )?(pref |preferred )?(label|name|title)")
_OTHER = re.compile(
    r"(has )?((alt|alternat\w+|hidden|other) (label|name|title|term)|(\w+ )?synonym|alias)"
    r"|also known as"
)
_STANDARD = {w3c.LABEL, *w3c.SKOS_LABELS, *w3c.XL_LABELS}


async def _edits(case: Case, vocabulary: Vocabulary) -> list[Edit]:
    """The first label predicate that holds; a main label comes before any other."""
    forms = [
        form
        for edge in failing_edges(case)
        if any(kind.fullmatch(vocabulary.name(edge.predicate)) for kind in (_MAIN, _OTHER))
        for form in _forms(case, vocabulary, edge)
    ]
    return (await holding(case, forms))[:1]


def _forms(case: Case, vocabulary: Vocabulary, edge: Edge) -> Iterator[tuple[Edit, Swaps]]:
    written = vocabulary.name(edge.predicate)
    tests = [member for member in case.failure.members if not isinstance(member, m.Pattern)]
    seeks_a_text = edge.ends_in_a_value((edge.pattern, *tests)) and not _tests_only_tags(tests)
    kinds = (_MAIN, _OTHER) if _MAIN.fullmatch(written) else (_OTHER, _MAIN)
    labels = [label for kind in kinds[: 1 + seeks_a_text] for label in vocabulary.called(kind)]
    # The text may be there in another letter case, which a further edit then mends.
    lowered = partial(ignoring_case, variables(edge.pattern))
    any_case: Swaps = {t: (rewrite(t, lowered),) for t in tests if isinstance(t, m.Filter)}
    for label in sorted(labels, key=lambda label: vocabulary.name(label) != written):
        is_a_node = label in w3c.XL_LABELS
        path = chain(label, w3c.LITERAL_FORM) if is_a_node else label
        if path == edge.predicate:
            continue
        is_standard = {label, edge.predicate} <= _STANDARD
        is_implied = edge.predicate == w3c.LABEL or vocabulary.name(label) == written
        is_same = (is_standard and is_implied) or (seeks_a_text and is_standard)
        for value in _values(
            case, vocabulary, edge.object, w3c.LITERAL_FORM if is_a_node else label
        ):
            pattern = replaced(edge.walking(path), {edge.object: value})
            reason = (
                f"The graph has this name under another predicate: {{ {case.format(pattern)} }}."
            )
            cost = costs.CORRECTION + costs.RESPELLING * (not is_standard)
            cost = STORED_FORM if is_a_node else cost
            swaps: Swaps = {edge.pattern: (pattern,)}
            yield rephrased(case, swaps, reason, cost, is_same), {**any_case, **swaps}


def _tests_only_tags(tests: object) -> bool:
    calls = {call.name for call in find(tests, m.Function)}
    return "LANG" in calls and calls <= {"LANG", "LANGMATCHES"}


def _values(case: Case, vocabulary: Vocabulary, node: m.Node, label: m.Term) -> Sequence[m.Node]:
    """The forms in which a label predicate may have the text."""
    if not (isinstance(node, str) and is_literal(node)):
        return [node]
    text, languages = plain_text(node), case.prober.call.graph.config.languages
    if not (whole := vocabulary.whole_map):
        return list(dict.fromkeys([node, *variants.literals([text], languages[:1]), literal(text)]))
    stored = (each.value for each in whole.find_text(text) if each.link.predicate == label)
    same = {v: found.cost if (found := same_value(node, v, languages)) else 0 for v in stored}
    return sorted((v for v in same if same[v] or v == node), key=same.__getitem__)


RULE = idiom_rule(_edits)
