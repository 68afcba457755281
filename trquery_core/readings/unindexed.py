"""The terms that a question may name, where no index has all of the graph's names."""

from functools import partial

from trquery_core.concurrency import gather
from trquery_core.names import endpoint
from trquery_core.names.hits import Entry
from trquery_core.names.mentions import Phrase, phrases
from trquery_core.names.search import find_terms
from trquery_core.probes.counts import facts_of_each
from trquery_core.runtime.call import Call

_SEARCHES, _HITS, _EXACT_PHRASES, _COUNTED = 3, 3, 40, 30


async def asked_of_the_graph(call: Call, question: str) -> list[Entry]:
    """Those that a service's own search finds, or else those whose label is one of its phrases."""
    found = phrases(question)
    if call.graph.config.defaults.name_search:
        return await _by_search(call, found)
    found.sort(key=lambda phrase: (not phrase.is_name, phrase.end - phrase.start > 3))
    entries = await endpoint.called_exactly(call, [each.text for each in found[:_EXACT_PHRASES]])
    if call.graph.is_public:
        return entries
    entries.sort(key=lambda entry: -len(entry.labels[0]))
    uses = await facts_of_each(call, [entry.term for entry in entries[:_COUNTED]])
    return [entry._replace(uses=uses.get(entry.term, 0)) for entry in entries]


async def _by_search(call: Call, found: list[Phrase]) -> list[Entry]:
    """Each search is several requests, so only a few are made: names first, then short phrases."""
    names = [each for each in found if each.is_name and not each.text.isdigit()]
    chosen: list[Phrase] = []
    for phrase in names:
        if all(phrase.end <= each.start or each.end <= phrase.start for each in chosen):
            chosen.append(phrase)
    if not chosen:
        short = [each for each in found if each.end - each.start <= 2]
        chosen = sorted(short, key=lambda phrase: -len(phrase.text))
    results = await gather(
        partial(find_terms, call, phrase.text, ("entity", "class"), _HITS, 0)
        for phrase in chosen[:_SEARCHES]
    )
    # The service lists the best known first, and an entry may have been found by an alias.
    return [
        hit.entry._replace(uses=10 ** (_HITS - place), synonyms=(phrase.text,))
        for phrase, result in zip(chosen, results, strict=False)
        for place, hit in enumerate(result.hits)
    ]
