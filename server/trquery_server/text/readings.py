"""The text of a question's readings, and of the links of what it names.

The surer the first reading is, the less else is said: an assistant pays for all that it reads.
"""

import re
from collections.abc import Iterable, Sequence

from trquery_core.query.terms import literal
from trquery_core.results import Description, Match, Reading
from trquery_server.text.writing import Names, one_line, room_after

_HEADING = "Readings (facts; check that one asks the question):"
_UNFITTING = "Readings (facts; none uses the question's words, so check them with care):"
_UNCOVERED, _FEW_READINGS = 0.1, 4
_IRI = re.compile(r"<[^<>]*>")
_VALUES_ROOM, _LEAST_VALUES_ROOM, _WHOLE_LIST = 400, 30, 2.5
"""The first is shared out among the readings by their likelihood."""
_READINGS_SHARE = 0.5
_UNLIKELY_READING, _LEAST_READING = 0.12, 0.04
"""A less likely reading is left out: the first where there is no doubt, the second always."""
_LIKELY_MATCH = 0.15
_WORTH = 0.0004
"""The chance that a link must have for each of its characters, at a middling doubt."""
_DESCRIPTION, _MATCHES, _TWINNED = 60, 5, 4
_LINKS_ROOM, _VERBS_ROOM, _ONWARD_ROOM, _CLASSES_ROOM = 900, 60, 220, 90


def reading_lines(readings: Sequence[Reading], names: Names, room: int) -> list[str]:
    """As many as fit, each on a line with its count and as many values as it deserves."""
    return [line for block in _blocks(readings, names, room).values() for line in block]


def _blocks(readings: Sequence[Reading], names: Names, room: int) -> dict[str, list[str]]:
    """The lines of each reading that is shown, by its pattern."""
    if not readings:
        return {}
    told = next((each for each in readings if each.classes or each.onward), None)

    def block(reading: Reading, names: Names) -> list[str]:
        line = _reading(reading, names)
        return [line, *(_of_the_values(reading, readings, names) if reading is told else ())]

    least = max(_LEAST_READING, _UNLIKELY_READING * (1 - _doubt(readings)))
    least = min(least, readings[0].likelihood)
    likely = [each for each in readings if each.likelihood >= least]
    blocks = {"heading": [_HEADING]}
    if max(each.coverage for each in likely) < _UNCOVERED:
        blocks, likely = {"heading": [_UNFITTING]}, likely[:_FEW_READINGS]
    for reading in likely:
        if room_after(*blocks.values(), block(reading, names.copy()), limit=room) > 0:
            blocks[reading.pattern] = block(reading, names)
    return blocks if len(blocks) > 1 else {}


def readings_alone(result: Description, names: Names, room: int) -> list[str]:
    """What is lacking, the readings, then each thing that may be named, with its other links."""
    lines = [_lack(match, names) for match in result.matches if match.lacks]
    blocks = _blocks(result.readings, names, int(room * _READINGS_SHARE))
    lines += (line for block in blocks.values() for line in block)
    shown = [each for each in result.readings if each.pattern in blocks]
    twins = dict.fromkeys(twin for each in shown[:_TWINNED] for twin in each.empty_twins)
    if twins:
        lines.append(f"Twin predicates with nothing here: {', '.join(map(names.term, twins))}")
    lines += (f"{idiom.meaning}: {_labelled(idiom.pattern, names)}" for idiom in result.idioms)
    title = ["It may name:"]
    others = _predicate_lines(result, shown, names)
    named = _match_lines(result, list(blocks), names, room_after(lines, title, others, limit=room))
    return [*lines, *title, *named, *others] if named or others else lines


def _lack(match: Match, names: Names) -> str:
    entity = names.term(match.term)
    return f"Not recorded: {entity} has no {' or '.join(map(names.term, match.lacks))}."


def _predicate_lines(result: Description, shown: Sequence[Reading], names: Names) -> list[str]:
    """The predicates that the question spells out, and that no other line has."""
    told = " ".join(
        [*(each.pattern for each in shown), *(p for m in result.matches for p in m.lacks)]
    )
    listed = ", ".join(names.term(u.term) for u in result.predicates if u.term not in told)
    return [f"  {listed}: in the graph, but in no reading"] * bool(listed)


def _match_lines(result: Description, shown: Sequence[str], names: Names, room: int) -> list[str]:
    """Each thing that is likely, or has a link that is worth listing."""
    patterns, doubt, lines = " ".join(shown), _doubt(result.readings), []
    is_lost = max(each.coverage for each in result.readings[:3]) < _UNCOVERED
    for place, match in enumerate(result.matches[:_MATCHES]):
        likelihood, is_thing = match.likelihood or 0, match.kind != "class"
        # Where the graph may lack what was asked, all that the entity has is of use.
        is_whole = bool(match.lacks) or (is_lost and is_thing and not place)
        least = 0 if is_whole else _WORTH * (1.5 - doubt)
        steps = [s for s in _other_steps(match, shown) if s.lstrip("^") != result.type_predicate]
        trial = names.copy()
        left = room_after([_head(match, trial)], limit=room)
        share = 1 if is_whole else (0.5 + doubt / 2) * likelihood**0.3
        kept = _worth_listing(match, steps, least, trial, min(left, _LINKS_ROOM * share))
        is_new = match.term not in patterns
        is_news = is_new or (is_thing and match.description)
        if left >= 0 and (kept or (is_news and likelihood >= _LIKELY_MATCH)):
            lines.append(_head(match, names) + _links(steps, kept, names))
            room = room_after(lines[-1:], limit=room)
    return lines


def _doubt(readings: Sequence[Reading]) -> float:
    """From 0, where all the likely readings start alike, and one uses all the question's words."""
    start = readings[0].pattern.split(" . ")[0].replace("?y", "?x")
    alike = [each for each in readings if each.pattern.replace("?y", "?x").startswith(start)]
    return 1 - sum(each.likelihood for each in alike) * max(each.coverage for each in alike)


def _labelled(pattern: str, names: Names) -> str:
    return one_line(_IRI.sub(lambda iri: names.term(iri[0]), pattern), 1_000)


def _reading(reading: Reading, names: Names) -> str:
    pattern = _labelled(reading.pattern, names)
    room = _LEAST_VALUES_ROOM + _VALUES_ROOM * reading.likelihood
    # A whole list spares the reader a call, so it may take more room than a part of one.
    trial = names.copy()
    sizes = [len(trial.term(value)) + 2 for value in reading.sample]
    is_whole = len(sizes) == reading.count and not reading.estimated
    shown = len(sizes)
    if not (is_whole and sum(sizes) <= _WHOLE_LIST * room):
        shown = max(1, sum(sum(sizes[: at + 1]) <= room / 3 for at in range(len(sizes))))
    values = ", ".join(map(names.term, reading.sample[:shown]))
    count = f"{'at least ' * reading.estimated}{reading.count:,}"
    is_cut = shown < reading.count or reading.estimated
    return f"  {pattern} → {count}: {values}{', …' if is_cut else ''}"


def _of_the_values(reading: Reading, readings: Sequence[Reading], names: Names) -> list[str]:
    """What a query could ask of a reading's values, for a question that goes on from them."""
    classes = _within(reading.classes, names, _CLASSES_ROOM)
    room = _ONWARD_ROOM * (1 - max(each.coverage for each in readings[:3])) ** 2
    onward = _within(reading.onward, names, room)
    parts = [f"are of class {', '.join(classes)}"] * bool(classes)
    parts += [f"have {', '.join(onward)}"] * bool(onward)
    return [f"    some ?x {'; '.join(parts)}"] * bool(parts)


def _within(terms: Iterable[str], names: Names, room: float) -> list[str]:
    kept = []
    for term in terms:
        room -= len(names.copy().term(term)) + 2
        if room < 0:
            break
        kept.append(names.term(term))
    return kept


def _head(match: Match, names: Names) -> str:
    length = _DESCRIPTION // (2 if match.kind == "class" else 1)
    about = match.description and one_line(literal(one_line(match.description, length)))
    kind = ", a class" if match.kind == "class" else ""
    return f"  {names.term(match.term)}{kind} {about or ''}".rstrip()


def _other_steps(match: Match, patterns: Sequence[str]) -> list[str]:
    """Its links that no reading shows, the likeliest first. `^` marks those that lead to it."""
    forward = (p for p in match.subject_of if f"{match.term} {p} ?x" not in patterns)
    backward = (f"^{p}" for p in match.object_of if f"?x {p} {match.term}" not in patterns)
    return sorted([*forward, *backward], key=lambda step: -match.likely_links.get(step, 0))


def _worth_listing(
    match: Match, steps: Sequence[str], least: float, names: Names, room: float
) -> list[str]:
    """Those with the `least` chance for each character. A name with no label costs little."""
    kept, plain = [], Names(names.prefixes)
    is_likely = (match.likelihood or 0) >= _LIKELY_MATCH and match.kind != "class"
    room -= _VERBS_ROOM
    for step in steps:
        term = step.lstrip("^")
        size = len(names.copy().term(term)) + 2
        is_short = is_likely and Names(names.prefixes, names.labels).term(term) == plain.term(term)
        if size <= room and (is_short or match.likely_links.get(step, 0) >= least * size):
            names.term(term)
            kept.append(step)
            room -= size
    return kept


def _links(steps: Sequence[str], kept: Sequence[str], names: Names) -> str:
    parts = []
    for verb, is_backward in (("has", False), ("is the value of", True)):
        own = [step for step in steps if step.startswith("^") == is_backward]
        if listed := [names.term(step.lstrip("^")) for step in own if step in kept]:
            rest = f" and {len(own) - len(listed)} more" * (len(own) > len(listed))
            parts.append(f"; also {verb} {', '.join(listed)}{rest}")
    return "".join(parts)
