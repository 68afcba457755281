"""The text of a question's readings, and of the links of what it names."""

import re
from collections.abc import Sequence

from trquery_core.query.terms import literal
from trquery_core.results import Description, Match, Reading
from trquery_server.text.writing import Names, one_line, room_after

_HEADING = "Readings: facts round what the question names. Check that one asks the question."
_IRI = re.compile(r"<[^<>]*>")
_VALUES_ROOM, _LEAST_VALUES_ROOM = 800, 30
"""The first is shared out among the readings by their likelihood."""
_READINGS_SHARE = 0.56
_DESCRIPTION, _LINKS_ROOM, _UNLIKELY = 60, 1_100, 0.06


def reading_lines(readings: Sequence[Reading], names: Names, room: int) -> list[str]:
    """As many as fit, each on a line with its count and as many values as it deserves."""
    lines = [_HEADING]
    for reading in readings:
        if len(_reading(reading, names.copy())) < room_after(lines, limit=room):
            lines.append(_reading(reading, names))
    return lines if len(lines) > 1 else []


def readings_alone(result: Description, names: Names, room: int) -> list[str]:
    """The readings, then each thing that may be named, with the links that they do not show."""
    lines = reading_lines(result.readings, names, int(room * _READINGS_SHARE))
    shown = [each.pattern for each in result.readings[: len(lines) - 1]]
    lines += (f"{idiom.meaning}: {_labelled(idiom.pattern, names)}" for idiom in result.idioms)
    # The surer the readings are, the less is said of what else the question may name.
    least = _UNLIKELY * max(each.likelihood for each in result.readings) ** 2
    text = "\n".join(shown)
    matches = [m for m in result.matches if (m.likelihood or 0) >= least or m.term in text]
    heads = [_head(match, names) for match in matches]
    lines.append("It may name:")
    while heads and room_after(lines, heads, limit=room) < 0:
        heads.pop()
    left = room_after(lines, heads, limit=room)
    weights = [(match.likelihood or 0) ** 0.5 for match in matches[: len(heads)]]
    for place, (match, head) in enumerate(zip(matches, heads, strict=False)):
        share = weights[place] / (sum(weights[place:]) or 1)
        links = _links(match, shown, names, int(min(left * share, _LINKS_ROOM * weights[place])))
        left -= len(links)
        lines.append(head + links)
    return lines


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
    if not (is_whole and sum(sizes) <= 1.5 * room):
        shown = max(1, sum(sum(sizes[: at + 1]) <= room / 2 for at in range(len(sizes))))
    values = ", ".join(map(names.term, reading.sample[:shown]))
    count = f"{'at least ' * reading.estimated}{reading.count:,}"
    is_cut = shown < reading.count or reading.estimated
    return f"  {pattern} → {count}: {values}{', …' if is_cut else ''}"


def _head(match: Match, names: Names) -> str:
    about = (
        f" {one_line(literal(one_line(match.description, _DESCRIPTION)))}"
        if match.description
        else ""
    )
    return f"  {names.term(match.term)}{', a class' if match.kind == 'class' else ''}{about}"


def _links(match: Match, patterns: Sequence[str], names: Names, room: int) -> str:
    """The predicates from a term and to it, by turns while there is room."""
    lists = {
        "has": [p for p in match.subject_of if f"{match.term} {p} ?x" not in patterns],
        "is the value of": [p for p in match.object_of if f"?x {p} {match.term}" not in patterns],
    }
    turns = [(place, verb) for verb, own in lists.items() for place in range(len(own))]
    kept: dict[str, list[str]] = {verb: [] for verb in lists}
    room -= sum(len(verb) + 24 for verb, own in lists.items() if own)
    for place, verb in sorted(turns, key=lambda turn: (turn[0] + 1) / len(lists[turn[1]]) ** 0.5):
        room -= len(names.copy().term(lists[verb][place])) + 2
        if room < 0:
            break
        kept[verb].append(names.term(lists[verb][place]))
    parts = []
    for verb, shown in kept.items():
        rest = len(lists[verb]) - len(shown)
        parts += [f"; also {verb} {', '.join(shown)}{f' and {rest} more' * bool(rest)}"] * bool(
            shown
        )
    return "".join(parts)
