"""The text of a question's readings, and of the links of what it names.

The surer the first reading is, the less else is said: an assistant pays for all that it reads.
"""

import re
from collections.abc import Iterable, Sequence

from trquery_core.query.terms import literal
from trquery_core.results import Description, Match, Reading
from trquery_server.text.writing import Names, one_line, room_after

_HEADING = "Readings: facts round what the question names. Check that one asks the question."
_IRI = re.compile(r"<[^<>]*>")
_VALUES_ROOM, _LEAST_VALUES_ROOM, _WHOLE_LIST = 500, 30, 2.0
"""The first is shared out among the readings by their likelihood."""
_READINGS_SHARE = 0.6
_DESCRIPTION, _UNLIKELY = 60, 0.2
_LINKS_ROOM, _LEAST_LINKS_ROOM, _ONWARD_ROOM, _CLASSES_ROOM = 1_200, 120, 400, 130


def reading_lines(readings: Sequence[Reading], names: Names, room: int) -> list[str]:
    """As many as fit, each on a line with its count and as many values as it deserves."""
    lines = [_HEADING]
    told = next((each for each in readings if each.classes or each.onward), None)

    def block(reading: Reading, names: Names) -> list[str]:
        line = _reading(reading, names)
        return [line, *(_of_the_values(reading, readings, names) if reading is told else ())]

    for reading in readings:
        if room_after(lines, block(reading, names.copy()), limit=room) > 0:
            lines += block(reading, names)
    return lines if len(lines) > 1 else []


def readings_alone(result: Description, names: Names, room: int) -> list[str]:
    """The readings, then each thing that may be named, with the links that they do not show."""
    lines = reading_lines(result.readings, names, int(room * _READINGS_SHARE))
    plain, text = Names(result.prefixes), re.sub(r' \("(?:[^"\\]|\\.)*"\)', "", "\n".join(lines))
    shown = [r.pattern for r in result.readings if f"  {_labelled(r.pattern, plain)} → " in text]
    lines += (f"{idiom.meaning}: {_labelled(idiom.pattern, names)}" for idiom in result.idioms)
    doubt = _doubt(result.readings)
    least = _UNLIKELY * (1 - doubt) ** 2
    first = result.readings[0].pattern
    matches = [m for m in result.matches if (m.likelihood or 0) >= least or m.term in first]
    heads = [_head(match, names.copy()) for match in matches]
    lines.append("It may name:")
    while heads and room_after(lines, heads, limit=room) < 0:
        heads.pop()
    heads = [_head(match, names) for match in matches[: len(heads)]]
    left = min(room_after(lines, heads, limit=room), _LEAST_LINKS_ROOM + _LINKS_ROOM * doubt)
    weights = [_weight(match) for match in matches[: len(heads)]]
    for place, (match, head) in enumerate(zip(matches, heads, strict=False)):
        share = weights[place] / (sum(weights[place:]) or 1)
        links = _links(match, shown, names, int(left * share))
        left -= len(links)
        lines.append(head + links)
    return lines


def _doubt(readings: Sequence[Reading]) -> float:
    """From 0, where one reading has all the likelihood and uses all of the question's words."""
    return 1 - sum(each.likelihood**2 * each.coverage for each in readings)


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
    parts = [f"of class {', '.join(classes)}"] * bool(classes)
    parts += [f"with {', '.join(onward)}"] * bool(onward)
    return [f"    some ?x are {'; '.join(parts)}"] * bool(parts)


def _within(terms: Iterable[str], names: Names, room: float) -> list[str]:
    kept = []
    for term in terms:
        room -= len(names.copy().term(term)) + 2
        if room < 0:
            break
        kept.append(names.term(term))
    return kept


def _head(match: Match, names: Names) -> str:
    about = match.description and one_line(literal(one_line(match.description, _DESCRIPTION)))
    kind = ", a class" if match.kind == "class" else ""
    return f"  {names.term(match.term)}{kind} {about or ''}".rstrip()


def _links(match: Match, patterns: Sequence[str], names: Names, room: int) -> str:
    """The predicates from a term and to it, by turns while there is room."""
    lists = {
        "has": [p for p in match.subject_of if f"{match.term} {p} ?x" not in patterns],
        "is the value of": [p for p in match.object_of if f"?x {p} {match.term}" not in patterns],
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
