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
_COVERED, _UNCOVERED, _FEW_READINGS = 0.75, 0.1, 4
_IRI = re.compile(r"<[^<>]*>")
_VALUES_ROOM, _LEAST_VALUES_ROOM, _WHOLE_LIST = 500, 30, 2.0
"""The first is shared out among the readings by their likelihood."""
_READINGS_SHARE = 0.5
_UNLIKELY_READING, _UNLIKELY_MATCH = 0.08, 0.5
"""What is less likely than this is left out where there is no doubt."""
_DESCRIPTION, _MATCHES, _TWINNED = 60, 5, 4
_LINKS_ROOM, _LEAST_LINKS_ROOM, _ONWARD_ROOM, _CLASSES_ROOM = 800, 100, 400, 120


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

    least = min(readings[0].likelihood, _UNLIKELY_READING * (1 - _doubt(readings)))
    likely = [each for each in readings if each.likelihood >= least]
    blocks = {"heading": [_HEADING]}
    if max(each.coverage for each in likely) < _UNCOVERED:
        blocks, likely = {"heading": [_UNFITTING]}, likely[:_FEW_READINGS]
    for reading in likely:
        if room_after(*blocks.values(), block(reading, names.copy()), limit=room) > 0:
            blocks[reading.pattern] = block(reading, names)
    return blocks if len(blocks) > 1 else {}


def readings_alone(result: Description, names: Names, room: int) -> list[str]:
    """The readings, then each thing that may be named, with the links that they do not show."""
    blocks = _blocks(result.readings, names, int(room * _READINGS_SHARE))
    lines = [line for block in blocks.values() for line in block]
    shown = [each for each in result.readings if each.pattern in blocks]
    twins = dict.fromkeys(twin for each in shown[:_TWINNED] for twin in each.empty_twins)
    if twins:
        lines.append(f"Twin predicates with nothing here: {', '.join(map(names.term, twins))}")
    lines += (f"{idiom.meaning}: {_labelled(idiom.pattern, names)}" for idiom in result.idioms)
    title = ["It may name:"]
    others = _predicate_lines(result, shown, names)
    named = _match_lines(result, list(blocks), names, room_after(lines, title, others, limit=room))
    return [*lines, *title, *named, *others] if named or others else lines


def _predicate_lines(result: Description, shown: Sequence[Reading], names: Names) -> list[str]:
    """If the readings leave words unused, the predicates of those names that nothing here has."""
    if max((each.coverage for each in shown), default=0) >= _COVERED:
        return []
    own = {p for match in result.matches[:1] for p in (*match.subject_of, *match.object_of)}
    patterns = " ".join(each.pattern for each in shown)
    others = [u.term for u in result.predicates if u.term not in own and u.term not in patterns]
    listed = ", ".join(map(names.term, others))
    return [f"  {listed}: in the graph, but in no reading"] * bool(others)


def _match_lines(result: Description, shown: Sequence[str], names: Names, room: int) -> list[str]:
    doubt, first = _doubt(result.readings), result.readings[0].pattern
    least = _UNLIKELY_MATCH * (1 - doubt) ** 2
    matches = [m for m in result.matches if (m.likelihood or 0) >= least or m.term in first]
    matches = matches[:_MATCHES]
    while matches and room_after([_head(m, names.copy()) for m in matches], limit=room) < 0:
        matches.pop()
    heads = [_head(match, names) for match in matches]
    left = min(room_after(heads, limit=room), _LEAST_LINKS_ROOM + _LINKS_ROOM * doubt**2)
    weights, lines = [_weight(match) for match in matches], []
    for place, (match, head) in enumerate(zip(matches, heads, strict=True)):
        share = weights[place] / (sum(weights[place:]) or 1)
        links = _links(match, shown, result.type_predicate, names, int(left * share))
        left -= len(links)
        is_new = not any(match.term in pattern for pattern in shown)
        if links or is_new or (match.description and match.kind != "class"):
            lines.append(head + links)
    return lines


def _doubt(readings: Sequence[Reading]) -> float:
    """From 0, where all the likely readings start alike, and one uses all the question's words."""
    start = readings[0].pattern.split(" . ")[0].replace("?y", "?x")
    alike = [each for each in readings if each.pattern.replace("?y", "?x").startswith(start)]
    return 1 - sum(each.likelihood for each in alike) * max(each.coverage for each in alike)


def _weight(match: Match) -> float:
    """A class's own links seldom matter: its members' do."""
    return float((match.likelihood or 0) ** 0.7) * (0.2 if match.kind == "class" else 1)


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
    room = _ONWARD_ROOM * (1 - max(each.coverage for each in readings[:3]))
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


def _links(
    match: Match, patterns: Sequence[str], typing: str | None, names: Names, room: int
) -> str:
    """The predicates from a term and to it, by turns while there is room."""
    forward = (p for p in match.subject_of if f"{match.term} {p} ?x" not in patterns)
    backward = (p for p in match.object_of if f"?x {p} {match.term}" not in patterns)
    lists = {
        "has": [p for p in forward if p != typing],
        "is the value of": [p for p in backward if p != typing],
    }
    turns = [(place, verb) for verb, own in lists.items() for place in range(len(own))]
    turns.sort(key=lambda turn: (turn[0] + 1) / len(lists[turn[1]]) ** 0.5)
    room -= sum(len(verb) + 24 for verb, own in lists.items() if own)
    fitting = len(_within((lists[verb][place] for place, verb in turns), names.copy(), room))
    parts = []
    for verb, own in lists.items():
        if size := sum(each == verb for _, each in turns[:fitting]):
            rest = f" and {len(own) - size} more" * (len(own) > size)
            parts.append(f"; also {verb} {', '.join(map(names.term, own[:size]))}{rest}")
    return "".join(parts)
