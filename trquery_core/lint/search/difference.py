"""What a repair loses of the query's meaning, judged from the two queries and the question."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from rapidfuzz.distance import OSA

from trquery_core.lint.change import QueryPart
from trquery_core.lint.context import Context
from trquery_core.lint.fix import Fix
from trquery_core.lint.safety import graph_names
from trquery_core.lint.search.trials import drops
from trquery_core.lint.search.weights import Features
from trquery_core.names.contrast import contrast, sibling_word
from trquery_core.names.entries import is_naming
from trquery_core.names.similarity import Words
from trquery_core.names.stems import (
    all_words,
    found_in,
    is_respelling,
    lemmas,
    question_stems,
    resemblance,
    stems,
    unified,
    variable_stems,
)
from trquery_core.probes.roles import Role
from trquery_core.query import model as m
from trquery_core.query.terms import is_built_in, is_iri, is_literal, plain_text, split_iri
from trquery_core.query.walk import find
from trquery_core.results import LIKELY, POSSIBLE
from trquery_core.schema.maps import SMALL_GRAPH
from trquery_core.schema.vocabulary import CODE
from trquery_core.values.equality import is_same_text

_ASKED = 0.7
_REPHRASINGS = ("entailed", "moved", "stored_form")
_IN_USE = frozenset({"predicate", "class"})
_LONG_SHOT, A_HINT = POSSIBLE / 2, (POSSIBLE + LIKELY) / 2


class Caveat(NamedTuple):
    """A warning for the reader, and the most confidence that the repair can have."""

    text: str
    ceiling: float
    hides_rows: bool = True


class Difference:
    """The terms that a fix takes out of a query, and those that it puts in."""

    def __init__(self, context: Context, fix: Fix, roles: Mapping[m.Term, frozenset[Role]]) -> None:
        self._context, self._fix, self._roles = context, fix, roles
        before, after = (_terms(replace(q, template=())) for q in (context.query, fix.query))
        respelt = {c.old for c in fix.changes if c.kind in ("respelling", "stored_form")}
        self._kept = [term for term in before if term in after]
        self._lost = [term for term in before if term not in after and term not in respelt]
        self._new = [term for term in after if term not in before]
        self._question = question_stems(context.call.question)

    @cached_property
    def caveat(self) -> Caveat | None:
        """What speaks against a fix that puts one name for another, whatever speaks for it."""
        if self._is_a_detour():
            return Caveat("It takes a link that was not asked for.", _LONG_SHOT)
        if self._reads_another_graph():
            return Caveat("It reads another graph than the query names.", A_HINT)
        changes = (
            change for change in self._fix.changes if is_iri(change.old) or is_literal(change.old)
        )
        found = (self._against(str(old), new) for _, old, new in changes)
        return min(filter(None, found), key=lambda each: each.ceiling, default=None)

    def _against(self, lost: m.Term, found: QueryPart | None) -> Caveat | None:
        if isinstance(found, m.Chain):
            return self._borrowed(lost, found)
        is_turned = isinstance(found, m.Inverse)
        found = found.path if isinstance(found, m.Inverse) else found
        if not isinstance(found, str) or CODE.fullmatch(old := plain_text(lost)):
            return None
        new, is_read = plain_text(found), self._fix.chance is not None
        word = sibling_word(split_iri(lost)[0], split_iri(found)[0]) if is_iri(lost) else None
        if word and self._is_chosen(word, lost, found):
            return Caveat(f"{found} is not in the namespace of {word}.", _LONG_SHOT)
        if is_turned and self._is_looked_up(lost) and self._is_a_converse(lost, found):
            return Caveat(f"The reverse of {new} may be another relation.", A_HINT)
        if is_iri(found) and not is_turned and is_respelling(old, new, backward=True):
            return Caveat(f"{new} reads the other way from {old}.", _LONG_SHOT)
        if old != new and old.lower() == new.lower() and not is_same_text(old, new):
            return Caveat(f"{new} may be another unit than {old}.", A_HINT)
        match contrast(old, new, self._question):
            case "another word" | None if is_read:
                return None  # Its source weighed the labels and the question, not the IRIs.
            case "the opposite":
                return Caveat(f"{new} is the opposite of {old}.", _LONG_SHOT)
            case "another number":
                return Caveat(f"{new} has another number than {old}.", _LONG_SHOT)
            case "another unit":
                return Caveat(f"{new} is in another unit than {old}.", A_HINT)
            case "another word":
                is_meant = sorted(old) == sorted(new) or self._asked(found) > self._asked(lost)
                # The other words agree, and this one is more than a letter, as in "Vitamin C".
                differing = min(map(len, set(stems(old)) ^ set(stems(new))))
                is_meant |= is_literal(lost) and len(stems(old)) > 1 and differing > 2
                ceiling = A_HINT if is_meant or is_literal(lost) else _LONG_SHOT
                return Caveat(f"{new} is another word than {old}.", ceiling, not is_meant)
        has_same_head = self._name(lost)[-1:] == self._name(found)[-1:]
        if self._lost == [lost] and is_iri(lost) and has_same_head and self._swaps_a_word(lost):
            return Caveat(f"{new} may be something else than {old}.", _LONG_SHOT)
        return None

    def _is_chosen(self, word: str, lost: m.Term, found: m.Term) -> bool:
        """Whether a namespace's own word is a year or a version, or one that the question has."""
        other = sibling_word(split_iri(found)[0], split_iri(lost)[0]) or ""
        said = found_in(stems(word), self._question) >= _ASKED
        rival = bool(other) and set(stems(other)) <= set(self._question)
        is_used = len(self._lost) > 1 and lost in self._context.vocabulary.predicates
        return word[-1].isdigit() or (said and not rival and not is_used)

    def _borrowed(self, lost: m.Term, path: m.Chain) -> Caveat | None:
        """A step that nobody asked for leads to a thing in its own right, whose value this is."""
        graph_map, (*way, last) = self._context.vocabulary.map, path.steps
        if not (graph_map and isinstance(last, str) and self._name(last) == self._name(lost)):
            return None
        step = next(find(way[-1], str))
        links = graph_map.links_with(step)
        ends = {link.object if step == way[-1] else link.subject for link in links}
        is_a_relation = any(min(k.most_per_subject, k.most_per_object) > 1 for k in links)
        owners = ends & {link.subject for link in graph_map.links_with(last)}
        is_named = any(
            is_naming(k.predicate) for kind in owners for k in graph_map.links_from(kind)
        )
        said = (*self._question, *all_words(map(variable_stems, self._context.tree.mentions)))
        terms = (step, *(class_ for kind in owners for class_ in kind.types))
        is_asked = any(found_in(self._name(term), said) >= _ASKED for term in terms)
        if is_asked or not (is_named or is_a_relation):
            return None
        shown = self._context.show
        text = f"It gives the {shown(last)} of another thing, which {shown(way[-1])} leads to."
        return Caveat(text, _LONG_SHOT if self._is_looked_up(lost) else A_HINT)

    def _is_looked_up(self, predicate: m.Term) -> bool:
        """Whether the query asks for its value for one entity."""
        patterns = (p for _, p in self._context.tree.patterns if p.predicate == predicate)
        return any(is_iri(p.subject) and isinstance(p.object, m.Var) for p in patterns)

    def _is_a_converse(self, lost: m.Term, turned: m.Term) -> bool:
        """Whether the link joins like things. Beside a typo, it is enough that it may do so."""
        graph_map = self._context.vocabulary.map
        links = graph_map.links_with(turned) if graph_map else ()
        ends = [(link.subject.types, link.object.types) for link in links]
        if turned == lost:
            return any(first & second for first, second in ends)
        is_typo = OSA.distance(plain_text(lost), plain_text(turned)) <= 1
        return is_typo and any(first & second or first == second for first, second in ends)

    def _reads_another_graph(self) -> bool:
        old, new = graph_names(self._context.query), graph_names(self._fix.query)
        slips = {change.old for change in self._fix.changes if change.kind == "respelling"}
        return bool(old) and old != new and slips.isdisjoint(old)

    def _is_a_detour(self) -> bool:
        """Some link joins any two parts of a large graph, and any entity has some other value."""
        graph_map = self._context.vocabulary.map
        if not (graph_map and self._fix.is_guess and self._fix.chance is None):
            return False
        is_large = graph_map.is_sample or len(graph_map.facts.triples) > SMALL_GRAPH
        is_lookup = any(self._is_looked_up(t) and self._closest(t)[0] < _ASKED for t in self._lost)
        fits = not self.replaces_an_unused_term
        links = [term for term in self._new if term in graph_map.predicates]
        return (
            (is_large or is_lookup) and fits and any(self._asked(link) < _ASKED for link in links)
        )

    @property
    def replaces_an_unused_term(self) -> bool:
        """Whether it does without a term that is no predicate or class of the graph."""
        return any(not self._roles.get(term, frozenset()) & _IN_USE for term in self._lost)

    @property
    def replaces_only_used_terms(self) -> bool:
        """Whether it does without some terms, all of which may have been meant."""
        return bool(self._lost) and not self.replaces_an_unused_term

    @property
    def asked_and_dropped(self) -> list[QueryPart]:
        """The dropped parts that the question is about. With no question, any of them may be."""
        return [
            part
            for part in drops(self._fix)
            if not self._question or any(self._asked(t) >= _ASKED for t in _terms(part))
        ]

    def features(self) -> Features:
        """Each is near 0 for a repair that says what was written in the graph's own words."""
        is_rephrased = all(change.kind in _REPHRASINGS for change in self._fix.changes)
        lost = [] if is_rephrased else [term for term in self._lost if is_iri(term)]
        lost = [term for term in lost if not self._has_a_synonym(term)]
        unused = [term for term in lost if not self._roles.get(term, frozenset()) & _IN_USE]
        unlike = max((1 - self._closest(term)[0] for term in lost), default=0.0)
        said = all_words(map(self._name, (*self._kept, *self._new)))
        asked = {w for term in self._lost for w in self._name(term) if w in self._question}
        # Who gets every other term right has seen the graph, and means the one that it lacks.
        known = [term for term in self._kept if is_iri(term) and not is_built_in(term)]
        is_lone = len(unused) == 1 and self._has_namespace(unused[0])
        homes = {split_iri(term)[0] for term in self._new}
        meant = (*all_words(map(self._name, lost)), *self._question)
        extra = [w for w in all_words(map(self._name, self._new)) if not found_in((w,), meant)]
        return {
            "lost_lone_namespace": is_lone and split_iri(unused[0])[0] not in homes,
            "lost_lone_for_extra_words": is_lone and bool(extra),
            "lost_lone_for_several": is_lone and (len(self._new) > 1 or len(lost) > 1),
            "lost_unlike": unlike,
            "lost_word_for_word": any(map(self._swaps_a_word, lost)),
            "lost_asked_words": min(2.0, sum(1 - found_in((word,), said) for word in asked)),
            "lost_declared": any(self._roles.get(term) for term in unused),
            "lost_lone_term": is_lone,
            "lost_lone_unlike": is_lone * unlike,
            "lost_among_known": is_lone * min(1.0, len(known) / 3),
            "lost_with_nothing_new": bool(lost) and not self._new,
            "lost_used_term": len(unused) < len(lost),
            "lost_asked_part": bool(self.asked_and_dropped),
            "lost_without_question": 0.0 if self._question else unlike,
            "new_unasked": max((1 - self._asked(t) for t in self._new), default=0.0) * unlike,
        }

    def _name(self, term: m.Term) -> Words:
        return stems(self._context.vocabulary.name(term))

    def _asked(self, term: m.Term) -> float:
        return found_in(self._name(term), self._question)

    def _closest(self, term: m.Term) -> tuple[float, Words]:
        """The new name that is most like a lost term's, and how like it is."""
        names = [*map(self._name, self._new), all_words(map(self._name, self._new))]
        old = self._name(term)
        return max(
            (max(resemblance(old, n), resemblance(lemmas(old), lemmas(n))), n) for n in names
        )

    def _has_a_synonym(self, term: m.Term) -> bool:
        """Whether a new name is another word for the same, as `label` is for `name`."""
        old = self._name(term)
        return any(
            new != old and unified(new) == unified(old) for new in map(self._name, self._new)
        )

    def _swaps_a_word(self, term: m.Term) -> bool:
        """Whether each name has a word that the other lacks, as `eye color` and `hair color` do."""
        old, new = (unified(lemmas(name)) for name in (self._name(term), self._closest(term)[1]))
        has_own = [any(not found_in((w,), b) for w in a) for a, b in ((old, new), (new, old))]
        return all(has_own)

    def _has_namespace(self, term: m.Term) -> bool:
        namespace = split_iri(term)[0]
        used = (*self._kept, *self._new, *self._context.vocabulary.predicates)
        return any(other.startswith(namespace, 1) for other in used)


def _terms(part: object) -> dict[m.Term, None]:
    """The IRIs and literals of a part, but for the names of its functions."""
    casts = {call.name for call in find(part, m.Function)}
    found = (term for term in find(part, str) if len(term) > 2 and term not in casts)
    return dict.fromkeys(term for term in found if is_iri(term) or is_literal(term))
