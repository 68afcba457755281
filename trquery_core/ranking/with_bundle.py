"""Ranking with a bundle: all that it needs is in the bundle's snapshot, so it sends no request."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain

import anyio
import numpy as np

from trquery_core.bundles.errors import as_input_error
from trquery_core.planning.candidates import Candidate, missing_triples, plain_form
from trquery_core.query.model import Term, Triple, Var
from trquery_core.ranking.evidence_text import Rate, Sentence
from trquery_core.ranking.scorer import Score, Support
from trquery_embeddings import Bundle, Facts
from trquery_embeddings.ranker.evidence import Reason, find_reasons
from trquery_embeddings.ranker.query_features import CONSTANT, NearAnswers
from trquery_embeddings.ranker.ranker import Ranker

_SCORED_ON_THE_LOOP = 500  # more guesses than this go to a thread


def warm_up(bundle: Bundle) -> Ranker:
    """The bundle's ranker, loaded on first use."""
    with as_input_error():
        bundle.ranker.warm_up()
        return bundle.ranker.load()


class BundleScorer:
    """Scores by the bundle's fitted trees, or by fixed weights if it has none."""

    def __init__(self, bundle: Bundle, type_predicate: Term) -> None:
        self._bundle, self._type_predicate = bundle, type_predicate

    @property
    def name(self) -> str:
        """`learned` or `fixed`."""
        with as_input_error():
            return "learned" if self._bundle.ranker.is_fitted else "fixed"

    async def score(self, guesses: Sequence[Candidate]) -> list[Score]:
        """Score guesses that each miss at least one pattern."""
        if len(guesses) <= _SCORED_ON_THE_LOOP and self._bundle.ranker.is_warm:
            return self._score(guesses)
        return await anyio.to_thread.run_sync(self._score, guesses, abandon_on_cancel=True)

    def support(self, guesses: Sequence[Candidate]) -> list[list[Support]]:
        """The strongest mined rules for each missing fact, with the facts that set them off."""
        lacking = [missing_triples(guess, self._type_predicate) for guess in guesses]
        distinct = list(dict.fromkeys(chain.from_iterable(lacking)))
        found = supports_of(self._bundle, self._type_predicate, distinct)
        return [
            [
                *(s for t in triples for s in found[t][:1]),
                *(s for t in triples for s in found[t][1:]),
            ]
            for triples in lacking
        ]

    def _score(self, guesses: Sequence[Candidate]) -> list[Score]:
        bundle, branches = self._bundle, defaultdict(list)
        for position, guess in enumerate(guesses):
            branches[id(guess.patterns)].append(position)
        values = np.empty(len(guesses))
        for positions in branches.values():
            answers = numbered(bundle.facts, [guesses[i] for i in positions], self._type_predicate)
            values[positions] = warm_up(bundle).rank(bundle.facts, bundle.vectors, answers)
        return list(map(Score, values.tolist()))


def supports_of(
    bundle: Bundle, typing: Term, triples: Sequence[Triple]
) -> dict[Triple, list[Support]]:
    """The strongest mined rules for each of some missing facts."""
    facts = bundle.facts
    found = find_reasons(facts, warm_up(bundle).mined, facts.ids(triples)) if triples else []
    return {
        triple: [_worded(facts, Sentence(triple, typing), reason) for reason in reasons]
        for triple, reasons in zip(triples, found, strict=True)
    }


def numbered(facts: Facts, guesses: Sequence[Candidate], type_predicate: Term) -> NearAnswers:
    """Guesses of one branch as ids. A term that the bundle lacks, or a longer path, is -1."""
    patterns = guesses[0].patterns
    triples = np.full((len(guesses), len(patterns), 3), -1)
    variables = np.full((len(patterns), 2), CONSTANT)
    numbers: dict[str, int] = {}
    columns = {}
    for place, pattern in enumerate(patterns.values()):
        if (form := plain_form(pattern, type_predicate)) is None:
            continue
        for part, node in enumerate(form):
            names = facts.relations if part == 1 else facts.entities
            if not isinstance(node, Var):
                triples[:, place, part] = names.id(node)
                continue
            if (key := (node.name, part == 1)) not in columns:
                columns[key] = names.ids([guess.witness[node.name] for guess in guesses])
            triples[:, place, part] = columns[key]
            if part != 1:
                variables[place, part // 2] = numbers.setdefault(node.name, len(numbers))
    missing = np.array([[i in guess.missing for i in patterns] for guess in guesses])
    return NearAnswers(
        triples, np.broadcast_to(variables, (len(guesses), *variables.shape)), missing
    )


def _worded(facts: Facts, sentence: Sentence, reason: Reason) -> Support:
    entities, relations = facts.entities, facts.relations
    cited = [(entities[s], relations[p], entities[o]) for s, p, o in reason.facts]
    if reason.kind == "path":
        return sentence.path(cited, Rate(reason.hits, reason.cases))
    about, rate = entities[reason.about], Rate(reason.hits, reason.cases, reason.usual)
    if reason.kind == "habit":
        return sentence.habit(about, cited, rate)
    return sentence.trait(about, cited[0], rate)
