"""The namespaces of one Wikibase, by which its properties' many forms are told apart.

A property such as `wd:P69` has the labels. Facts use one of its forms: `wdt:P69` leads straight to
the value, `p:P69` to a statement node, and `ps:P69` and `pq:P69` from such a node.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from trquery_core.query.model import Filter, Function, Operation, Term, Var
from trquery_core.query.terms import is_iri, literal, split_iri
from trquery_core.query.well_known import WIKIDATA_PREFIXES

ONTOLOGY = WIKIDATA_PREFIXES["wikibase"]
DIRECT = "directClaim"
DIRECT_CLAIM = f"<{ONTOLOGY}{DIRECT}>"
FORM_PREFIXES = {
    DIRECT: "wdt",
    "directClaimNormalized": "wdtn",
    "novalue": "wdno",
    "claim": "p",
    "statementProperty": "ps",
    "statementValue": "psv",
    "statementValueNormalized": "psn",
    "qualifier": "pq",
    "qualifierValue": "pqv",
    "qualifierValueNormalized": "pqn",
    "reference": "pr",
    "referenceValue": "prv",
    "referenceValueNormalized": "prn",
}
"""Each form, by the name of the predicate that leads from a property to it; and its prefix."""


@dataclass(frozen=True)
class Wikibase:
    """The namespace of the entities, and that of each form in use."""

    entities: str
    forms: tuple[tuple[str, str], ...]

    @classmethod
    def stated_by(cls, facts: Iterable[tuple[Term, str, Term]]) -> Self | None:
        """From facts such as `(wd:P69, "directClaim", wdt:P69)`; None without a direct form."""
        named = [(s, form, o) for s, form, o in facts if is_iri(s) and is_iri(o)]
        properties = [s for s, form, _ in named if form == DIRECT]
        if not properties:
            return None
        entities, local = split_iri(properties[0])
        direct = next(split_iri(o) for _, form, o in named if form == DIRECT)
        if direct[1] != local:
            return None
        forms = {form: split_iri(o)[0] for _, form, o in named} | {DIRECT: direct[0]}
        # Its properties may be another site's, so a form that is left unstated is not guessed.
        return cls(entities, tuple(sorted(forms.items())))

    @classmethod
    def laid_out_as(cls, predicates: Iterable[Term]) -> Self | None:
        """For an extract that states no forms: the statement forms, if it has the usual folders."""
        usual = (head for p in predicates if (head := split_iri(p)[0]).endswith("/prop/statement/"))
        if (values := next(usual, None)) is None:
            return None
        forms = ("claim", values.removesuffix("statement/")), ("statementProperty", values)
        return cls(values.removesuffix("prop/statement/") + "entity/", forms)

    @cached_property
    def prefixes(self) -> Mapping[str, str]:
        """The usual prefixes, as this Wikibase's own query service would define them."""
        return {"wd": self.entities} | {FORM_PREFIXES[form]: ns for form, ns in self.forms}

    def namespace(self, form: str) -> str | None:
        """The namespace of a form."""
        return dict(self.forms).get(form)

    def form_of(self, term: Term) -> str | None:
        """Which form of a property the term is, such as `directClaim`; None for any other term."""
        return self._by_namespace.get(split_iri(term)[0]) if is_iri(term) else None

    def is_statement_form(self, term: Term) -> bool:
        """Whether a predicate is any form but the direct one."""
        return self.form_of(term) not in (None, DIRECT)

    def property_of(self, term: Term) -> Term:
        """The property that a term is a form of. Any other term is returned as it is."""
        return f"<{self.entities}{split_iri(term)[1]}>" if self.form_of(term) else term

    def as_form(self, term: Term, form: str = DIRECT) -> Term:
        """A property, or any of its forms, in a given form. It stays as it is if there is none."""
        namespace = self.namespace(form)
        return f"<{namespace}{split_iri(term)[1]}>" if namespace else term

    @cached_property
    def _by_namespace(self) -> Mapping[str, str]:
        return {namespace: form for form, namespace in self.forms}


WIKIDATA = Wikibase(
    WIKIDATA_PREFIXES["wd"],
    tuple(sorted((form, WIKIDATA_PREFIXES[prefix]) for form, prefix in FORM_PREFIXES.items())),
)


def without_statements(wikibase: Wikibase | None, predicate: Var) -> tuple[Filter, ...]:
    """A filter that leaves out the facts that lead to or from statement nodes, if there are any."""
    if wikibase is None:
        return ()

    def starts(namespace: str) -> Function:
        return Function("STRSTARTS", (Function("STR", (predicate,)), literal(namespace)))

    others = [namespace for form, namespace in wikibase.forms if form != DIRECT]
    widest = [n for n in others if not any(n != other and n.startswith(other) for other in others)]
    tests = [Operation("!", (starts(namespace),)) for namespace in widest]
    if not tests:
        return ()
    is_other = tests[0] if len(tests) == 1 else Operation("&&", tuple(tests))
    return (Filter(Operation("||", (starts(wikibase.namespace(DIRECT) or ""), is_other))),)
