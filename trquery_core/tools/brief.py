"""Keeping a recommendation small when its caller did not say how many answers it wants."""

import json
from collections.abc import Iterator

from trquery_core.results import Answer, MapPart, Recommendation
from trquery_core.runtime.call import Call
from trquery_core.tools.summary import counted

_MOST_CHARACTERS = 14_300
"""Of its JSON, which some hosts give to the model. The last warnings are added after this."""
_EXPLAINED, _LINKS = 3, 6


def brief(call: Call, result: Recommendation, plausible: int, step: str) -> Recommendation:
    """The fullest form that fits. If some `plausible` guesses are left out, `step` gets them."""
    room = _MOST_CHARACTERS - sum(len(notice.model_dump_json()) for notice in call.record.warnings)
    for form in _forms(result):
        if len(json.dumps(form.model_dump(mode="json"))) <= room:
            break
    if len(form.repairs) < len(result.repairs):
        said = f"Listed: {len(form.repairs)} of {len(result.repairs)} repairs; see diagnose_query."
        call.fall_short("shortened", said)
    if (listed := sum(not each.exact for each in form.answers)) >= plausible:
        return form
    said = f"Listed: {listed} of {counted(plausible, 'plausible near-answer')}; {step} for more."
    call.fall_short("row_limit", said)
    return form.model_copy(update={"summary": f"{form.summary} {said}"})


def _forms(result: Recommendation) -> Iterator[Recommendation]:
    """The result, then with less and less detail, then without its last guesses."""
    yield result
    if nearby := result.nearby:
        yield result.model_copy(update={"nearby": _fewer_links(nearby)})
        result = result.model_copy(update={"nearby": None})
    repairs = [each.model_copy(update={"sample": each.sample[:3]}) for each in result.repairs]
    answers = [_essential(answer, evidence=2) for answer in result.answers]
    yield _with(result, answers)
    result = result.model_copy(update={"repairs": repairs})
    answers = [_essential(answer, place < _EXPLAINED) for place, answer in enumerate(answers)]
    least = max(_EXPLAINED, sum(answer.exact for answer in answers))
    for kept in range(len(answers), least - 1, -1):
        yield _with(result, answers[:kept])
    for kept in range(len(repairs), 0, -1):
        yield _with(result.model_copy(update={"repairs": repairs[:kept]}), answers[:least])


def _fewer_links(part: MapPart) -> MapPart:
    cut = {"has_all_values": False}
    links = [
        link.model_copy(update=cut | {"values": link.values[:2]}) if link.values[2:] else link
        for link in part.links[:_LINKS]
    ]
    classes = [each for each in part.classes if any(k.subject == each.term for k in links)]
    shown = "".join(each.model_dump_json() for each in (*links, *classes))
    labels = {term: label for term, label in part.labels.items() if term in shown}
    return part.model_copy(update={"links": links, "classes": classes, "labels": labels})


def _essential(answer: Answer, evidence: int) -> Answer:
    """The answer with only the types of the entities in the facts that it lacks."""
    ends = {term for fact in answer.missing for term in (fact.subject, fact.object)}
    values = answer.bindings | answer.witness
    types = {name: near for name, near in answer.nearest_types.items() if values[name] in ends}
    kept = types or (answer.nearest_types if answer.missing else {})
    update = {"nearest_types": kept, "evidence": answer.evidence[:evidence]}
    return answer.model_copy(update=update if evidence else update | {"resemblance": None})


def _with(result: Recommendation, answers: list[Answer]) -> Recommendation:
    shown = "".join(part.model_dump_json() for part in (*answers, *result.repairs))
    labels = {term: label for term, label in result.labels.items() if term in shown}
    return result.model_copy(update={"answers": answers, "labels": labels})
