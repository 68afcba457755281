"""Evidence as sentences. Terms go in as numbered slots, so no label is ever read as a format."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from trquery_core.query.model import Term, Triple
from trquery_core.ranking.scorer import Support

_VERB = re.compile(r"^(has|is) (?=\S)")
_PREPOSITIONS = frozenset(("of", "in", "for", "by", "to", "at", "on", "from", "with"))
_BENT = {
    "has _ ": "is _ ",
    "have _ ": "are _ ",
    "with any _ ": "that are _ something ",
    "the _ of ": "the object of '_' for ",
}
_SMALL_COUNT = 20
_SMALL_SHARE = 0.35


def spelled_out(support: Support, names: Sequence[str]) -> str:
    """The reason with its slots filled, bent round predicates named `has part` or `member of`."""
    text, names = support.reason, list(names)
    for number, name in enumerate(names):
        slot = f"{{{number}}}"
        if not any(f"{lead} {slot} " in text for lead in ("has", "have", "the", "any")):
            continue
        names[number] = _VERB.sub("", name)
        if names[number].rpartition(" ")[2] in _PREPOSITIONS:
            for plain, bent in _BENT.items():
                text = text.replace(plain.replace("_", slot), bent.replace("_", slot))
    return text.format(*names)


@dataclass(frozen=True)
class Rate:
    """How often a rule held, and the share that would be usual without it."""

    hits: int
    cases: int
    usual: float | None = None

    def __str__(self) -> str:
        """The proportion as a person would say it, never rounded up to all."""
        hits, cases = self.hits, self.cases
        if hits >= cases:
            return f"all {hits:,}"
        if cases <= _SMALL_COUNT or not hits:
            return f"{hits} of {cases}"
        if hits / cases < 0.095:
            return f"1 in {round(cases / hits)}"
        return f"{min(round(10 * hits / cases), 9)} in 10"

    @property
    def contrast(self) -> str:
        """Why a small share is still evidence."""
        share = self.hits / self.cases
        if not self.usual or share >= _SMALL_SHARE or share < 2 * self.usual:
            return ""
        return f", {share / self.usual:,.0f} times the usual rate"


@dataclass
class Sentence:
    """Writes one reason for one missing fact."""

    missing: Triple
    type_predicate: Term
    _terms: list[Term] = field(default_factory=list)

    def trait(self, about: Term, fact: Triple, rate: Rate) -> Support:
        """Others that share one fact with `about` have the missing one."""
        text = (
            f"{self._slot(about)} {self._clause(about, [fact])}, and {rate} such "
            f"others {self._clause(about, [self.missing], plural=True)}{rate.contrast}"
        )
        return self._support(text, [fact])

    def habit(self, about: Term, facts: Sequence[Triple], rate: Rate) -> Support:
        """Others that have any fact by the same predicate have the missing one."""
        predicate = self._slot(facts[0][1])
        alike = (
            f"with any {predicate}"
            if facts[0][0] == about
            else f"that are the {predicate} of something"
        )
        text = (
            f"{self._slot(about)} {self._clause(about, facts)}, and {rate} others "
            f"{alike} {self._clause(about, [self.missing], plural=True)}{rate.contrast}"
        )
        return self._support(text, facts)

    def likeness(self, about: Term, fact: Triple, rate: Rate, base: Rate) -> Support:
        """`about` shares a fact, or its role in one, with others that have the missing one."""
        text = (
            f"{self._slot(about)} {self._clause(about, [fact])}, and {rate} sampled "
            f"others that {self._clause(about, [self.missing], plural=True)} "
            + ("share that" if fact[0] == about else f"are the {self._slot(fact[1])} of something")
            + f", against {base} in general"
        )
        return self._support(text, [fact])

    def route(self, facts: Sequence[Triple], rate: Rate) -> Support:
        """Facts that join the two ends, as they do those of others like the missing one."""
        text = (
            f"{self._joined(facts)}, and {rate} sampled pairs that are joined by "
            f"{self._slot(self.missing[1])} are joined this way too"
        )
        return self._support(text, facts)

    def path(self, facts: Sequence[Triple], rate: Rate) -> Support:
        """Facts that join the two ends of the missing one, and how often that implies it."""
        joined, (_, predicate, _) = self._joined(facts), self.missing
        typing = predicate == self.type_predicate
        outcome = "pass the type on" if typing else f"are also joined by {self._slot(predicate)}"
        return self._support(f"{joined}, and {rate} pairs joined this way {outcome}", facts)

    def _joined(self, facts: Sequence[Triple]) -> str:
        return " and ".join(f"{self._slot(f[0])} {self._clause(f[0], [f])}" for f in facts)

    def _clause(self, about: Term, facts: Sequence[Triple], plural: bool = False) -> str:
        """What facts by one predicate say of `about`, without its name."""
        subject, predicate, _ = facts[0]
        has, is_ = ("have", "are") if plural else ("has", "is")
        *firsts, last = (self._slot(fact[2 if subject == about else 0]) for fact in facts)
        others = f"{', '.join(firsts)} and {last}" if firsts else last
        if predicate == self.type_predicate:
            return f"{is_} typed {others}" if subject == about else f"{is_} a type of {others}"
        name = self._slot(predicate)
        return f"{has} {name} {others}" if subject == about else f"{is_} the {name} of {others}"

    def _slot(self, term: Term) -> str:
        if term not in self._terms:
            self._terms.append(term)
        return f"{{{self._terms.index(term)}}}"

    def _support(self, text: str, facts: Sequence[Triple]) -> Support:
        return Support(text, tuple(self._terms), tuple(facts))
