"""What speaks for a path: how much of the question it accounts for, and how usual its shape is."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

from trquery_core.query.model import Term
from trquery_core.query.terms import XSD, is_literal, literal_parts
from trquery_core.readings.anchors import Anchor
from trquery_core.readings.glossary import Glossary, own_names
from trquery_core.readings.paths import Path, Step
from trquery_core.readings.weights import Features
from trquery_core.readings.wording import Places, Said, Wording, merged

_DATES = tuple(f"{XSD}{name}" for name in ("date", "gYear"))
_MOST_SYNONYMS = 40
_UNLISTED = 0.05
"""Of its anchor's chance, for a path that starts with no plain link."""


class _Named(NamedTuple):
    """What a question says of a term's names, outside the words that name the anchor."""

    label: Said
    any_name: Said
    description: Said
    is_verbatim: bool


class Describer:
    """Gives the features of the paths of one question."""

    def __init__(
        self,
        wording: Wording,
        glossary: Glossary,
        anchors: Sequence[Anchor],
        links: Sequence[Path],
        typing: Term,
    ) -> None:
        self._wording, self._glossary, self._typing = wording, glossary, typing
        self._anchors = anchors
        self._facts: Counter[tuple[Term, bool]] = Counter()
        for link in links:
            self._facts[link.anchor.term, link.steps[0].is_backward] += link.size
        self._commonest = max((self._uses(link.steps[0]) for link in links), default=0)
        self._named = cache(self._named_outside)
        self._sought = cache(wording.sought)
        self._asks = {
            "when": wording.has("when", "what year", "which year", "date"),
            "amount": wording.has("how many", "how much") or wording.words[:1] == ("how",),
            "who": wording.has("who"),
            "any": wording.words[:1] in (("name",), ("give",), ("list",), ("show",)),
            "sharing": wording.asks_what_is_shared(),
        }

    def of_link(self, link: Path) -> Features:
        """The features of one step from an anchor."""
        anchor, step = link.anchor, link.steps[0]
        facts = [self._facts[anchor.term, way] for way in (step.is_backward, not step.is_backward)]
        share = link.size / max(link.size, sum(facts))
        is_typing = step.predicate == self._typing
        own = {
            "one": 1,
            "size": math.log(link.size) / 5,
            "single": link.size == 1,
            "share": share,
            "log_share": math.log(share) / 5,
            "share_of_way": link.size / max(link.size, facts[0]),
            "class_anchor": anchor.is_class,
            "lower_case_anchor": anchor.features.get("lower_case_label", 0),
            "typing": is_typing,
            "anchor_last": anchor.features.get("ends_question", 0),
            "asks_any": self._asks["any"],
            "asks_who": self._asks["who"],
            **self._grammar(anchor, step),
        }
        way = "backward" if step.is_backward else "forward"
        return {
            "anchor": math.log(anchor.chance),
            "anchor_chance": anchor.chance,
            **{f"{way}_{name}": amount for name, amount in own.items()},
            **self._of_step("first", step, anchor.span),
            **self._of_values(link),
            **self._coverage(link),
        }

    def of_reading(self, path: Path, links: Mapping[Path, float]) -> Features:
        """The features of any path. `links` has the chance that the query has each link."""
        span, last = path.anchor.span, path.steps[-1]
        link = path.parent or path
        shape = self._shape(path)
        places, before = self._places(path), self._places(link)
        gain = sum(max(0.0, score - before.get(at, 0)) for at, score in places.items())
        features = {
            **(self.of_link(link) if shape == "link" else {}),
            "link": math.log(links.get(link, _UNLISTED * path.anchor.chance) + 1e-6),
            **self._of_values(path),
            **self._coverage(path),
            "reaches": max((other.chance for other in path.reaches), default=0),
            shape: 1,
        }
        if shape == "link":
            return features
        own = {
            "link": features["link"],
            "anchor": math.log(path.anchor.chance),
            "gain": min(2.0, gain),
            "no_gain": gain < 0.3,
            "first_said": self._named(link.steps[0].predicate, span).any_name.share,
            "size": math.log(path.size) / 5,
            "length": math.log1p(sum(at not in span for at in self._wording.telling)),
        }
        if len(path.steps) > 1:
            features |= self._of_step("last", last, span)
            features["last_backward"] = last.is_backward and not path.returns
            features["last_typing"] = last.predicate == self._typing
            features["last_repeats"] = last == path.steps[0]
            features["from_qualifier"] = path.is_statement and path.steps[0].is_backward
            features["returns_sharing"] = path.returns and self._asks["sharing"]
        if condition := path.condition:
            own["other"] = math.log(condition.anchor.chance)
            own["other_chance"] = condition.anchor.chance
            own["other_sought"] = self._sought(span) in condition.anchor.span
            own["narrows"] = path.size < link.size
            own["backward"] = path.steps[0].is_backward
            own["joined"] = 1
            if shape != "class":
                features |= self._of_step("condition", condition.step, span)
                features["condition_backward"] = condition.step.is_backward
        return features | {f"{shape}_{name}": amount for name, amount in own.items()}

    def _shape(self, path: Path) -> str:
        if path.is_statement:
            return "qualifier"
        if path.condition:
            return "class" if path.condition.step == Step(self._typing) else "pair"
        return ("link", "chain", "long_chain")[len(path.steps) - 1]

    def _of_step(self, role: str, step: Step, span: range) -> Features:
        named = self._named(step.predicate, span)
        own = {
            "label": named.label.share,
            "whole_label": named.label.share > 0.95,
            "any_name": named.any_name.share,
            "any_word": max(named.any_name.places.values(), default=0),
            "verbatim": named.is_verbatim,
            "described": min(2.0, sum(named.description.places.values())),
            "sought": named.any_name.places.get(self._sought(span) or 0, 0)
            * (not step.is_backward),
            "common": (self._uses(step) - self._commonest) / 5,
        }
        return {f"{role}_{name}": amount for name, amount in own.items()}

    def _grammar(self, anchor: Anchor, step: Step) -> Features:
        """Where the predicate's words stand: "the mayor of X" reads the other way than "by X"."""
        span, words = anchor.span, self._wording.words
        places = self._named(step.predicate, span).any_name.places
        before = [word for word in words[max(0, span.start - 2) : span.start] if word != "the"][-1:]
        return {
            "said_before": max((s for at, s in places.items() if at < span.start), default=0),
            "said_after": max((s for at, s in places.items() if at >= span.stop), default=0),
            "after_of": before == ["of"],
            "after_by_or_in": before in (["by"], ["in"], ["from"], ["on"], ["at"], ["with"]),
            "after_verb": before in (["is"], ["was"], ["did"], ["does"], ["do"], ["are"]),
            "after_a": before in (["a"], ["an"], ["some"]),
        }

    def _of_values(self, path: Path) -> Features:
        example, asks = path.example or "", self._asks
        datatype = (literal_parts(example).datatype or "") if is_literal(example) else ""
        is_date = datatype.startswith(_DATES) or (example[1:5].isdigit() and example[5:6] == '"')
        said = self._of_ends(path)
        return {
            "literal": is_literal(example),
            "date_asked": is_date and asks["when"],
            "date_unasked": is_date and not asks["when"],
            "asked_date_lacking": asks["when"] and not is_date,
            "number_asked": bool(datatype) and not is_date and asks["amount"],
            "who_literal": asks["who"] and is_literal(example),
            "ends_said": min(1.0, sum(said.values())),
            "ends_sought": said.get(self._sought(path.anchor.span) or 0, 0),
        }

    def _of_ends(self, path: Path) -> Places:
        """The words that say what kind of thing the values are."""
        span, example = path.anchor.span, self._glossary[path.example or ""]
        classes = (self._named(each, span).any_name.places for each in path.classes)
        return merged(self._wording.said(example.description or "", span).places, *classes)

    def _places(self, path: Path) -> Places:
        span = path.anchor.span
        others = (*path.anchors[1:], *path.reaches)
        names = (self._named(each, span).any_name.places for each in path.predicates)
        return merged(*(dict.fromkeys(other.span, 1.0) for other in others), *names)

    def _coverage(self, path: Path) -> Features:
        span, ends = path.anchor.span, self._of_ends(path)
        about = self._wording.said(path.anchor.entry.description or "", span).places
        places = merged(self._places(path), {at: 0.7 * s for at, s in merged(ends, about).items()})
        rest = [at for at in self._wording.telling if at not in span]
        left = sum(1 - places.get(at, 0) for at in rest)
        unused = (
            other.chance * (1 - min(places.get(at, 0) for at in other.span))
            for other in self._anchors
            if other.span and not other.overlaps(path.anchor)
        )
        return {
            "covered": 1 - left / len(rest) if rest else 1,
            "words_left": math.log1p(left),
            "anchor_left": max(unused, default=0),
        }

    def _named_outside(self, term: Term, span: range) -> _Named:
        entry, wording = self._glossary[term], self._wording
        names = (*own_names(entry), *entry.synonyms[:_MOST_SYNONYMS])
        any_name = wording.best_said(names, span)
        return _Named(
            wording.best_said(own_names(entry), span),
            any_name,
            wording.said(entry.description or "", span),
            any_name.share > 0.95 and wording.has(*(name for name in names if " " in name)),
        )

    def _uses(self, step: Step) -> float:
        return math.log1p(self._glossary[step.predicate].uses)
