"""The text of what a graph's owner knows: notes, comments on terms, and example queries."""

import re
from collections.abc import Callable, Mapping, Sequence

from trquery_core.query.terms import literal
from trquery_core.results import Description, Example, TermComment
from trquery_server.text.writing import Names, counted, indented, one_line, room_after, size_of

_LONGEST_NOTE, _LONGEST_COMMENT, _LONGEST_QUESTION = 600, 240, 200
_OWNERS_SHARE, _COMMENTS_SHARE = 0.6, 0.2
_IRI = re.compile(r"<\w+:[^<>\s]*>")
_DECLARATION = re.compile(r"^[ \t]*PREFIX\s+([^\s:]*):\s*<([^<>]*)>[ \t]*\n?", re.I | re.M)


def after_knowledge(
    result: Description, write: Callable[[int], list[str]], limit: int
) -> list[str]:
    """The owner's knowledge, then what `write` makes of the room that is left.

    The knowledge gets a share of the limit, or all that the other lines have no use for.
    """
    alone = write(limit)
    if not (result.notes or result.examples or result.comments):
        return alone
    share = _COMMENTS_SHARE if not (result.notes or result.examples) else _OWNERS_SHARE
    spare = room_after(alone, limit=limit)
    known = _knowledge(result, Names(result.prefixes), max(int(limit * share), spare))
    room = room_after(known, limit=limit)
    return [*known, *(alone if room_after(alone, limit=room) >= 0 else write(room))]


def _knowledge(result: Description, names: Names, room: int) -> list[str]:
    """As much as fits in `room`. An example is shown whole or not at all.

    The notes get room first, then a few comments, the examples, and the other comments.
    """
    examples = [
        _example(each, result.standing_prefixes or names.prefixes) for each in result.examples
    ]
    is_alone = not (examples or result.comments)
    lines = _notes(result, room if is_alone else room * 2 // 5)
    least_comments = min(room // 7, sum(len(comment_line(c, names)) for c in result.comments) + 30)
    shown = _fitting(examples, room_after(lines, limit=room - least_comments))
    lines += _comments(result.comments, names, room_after(lines, shown, limit=room))
    if examples and not shown:
        first = result.examples[0]
        return [*lines, f"A close example is too long to show: {one_line(first.source, 100)}"]
    return [*lines, *shown]


def comment_line(comment: TermComment, names: Names) -> str:
    """A term, whether it is deprecated, and the ontology's words in quotes."""
    parts = ["DEPRECATED"] if comment.deprecated else []
    if comment.replaced_by:
        parts.append(f"use {' or '.join(map(names.term, comment.replaced_by[:3]))}")
    if comment.text:
        parts.append(_quoted(comment.text, _LONGEST_COMMENT))
    return f"  {names.term(comment.term)}: {', '.join(parts)}"


def _notes(result: Description, room: int) -> list[str]:
    if not result.notes:
        return []
    longest = min(room - 170, _LONGEST_NOTE) if result.question else room - 170
    notes = [f"  - {one_line(' '.join(note.split()), longest)}" for note in result.notes]
    lines = _fitting(notes, room - 150)
    if rest := len(notes) - len(lines):
        how = "describe with no question has more." if result.question else "Give a question."
        lines.append(f"  … and {counted(rest, 'more note')}. {how}")
    return ["Notes from the graph's owner. Only your own query can apply them:", *lines]


def _comments(comments: Sequence[TermComment], names: Names, room: int) -> list[str]:
    """A deprecated term is a trap, so it is first to get room, and it is listed last."""
    by_need = sorted(comments, key=lambda comment: not comment.deprecated)
    lines = {comment_line(comment, names): comment.deprecated for comment in by_need}
    retired = _fitting([line for line in lines if lines[line]], room // 2)
    others = _fitting(
        [line for line in lines if not lines[line]], room_after(retired, limit=room - 70)
    )
    if not (retired or others):
        return []
    more = " (describe a term for others)" if len(retired) + len(others) < len(lines) else ""
    return [f"The ontology says{more}:", *others, *retired]


def _example(example: Example, known: Mapping[str, str]) -> str:
    """A PREFIX line that a query on this graph does not need is left out."""

    def declaration(line: re.Match[str]) -> str:
        is_used = re.search(rf"(?<![\w-]){re.escape(line[1])}:", body)
        return line[0] if is_used and known.get(line[1]) != line[2] else ""

    body = _DECLARATION.sub("", example.sparql)
    query = _joined(_DECLARATION.sub(declaration, example.sparql))
    state = "" if example.has_rows else ", not seen to give rows"
    question = _quoted(example.question, _LONGEST_QUESTION)
    return f"The owner's example for {question}{state}:\n{indented(query)}"


def _joined(query: str) -> str:
    """On as few lines as its comments allow. Only a long string can hold a line's ends."""
    if "'''" in query or '"""' in query:
        return query
    lines = filter(None, (line.strip().replace("\t", " ") for line in query.split("\n")))
    return "".join(line + ("\n" if "#" in _IRI.sub("", line) else " ") for line in lines)


def _fitting(lines: Sequence[str], room: int) -> list[str]:
    """Each line that there is still room for."""
    kept: list[str] = []
    for line in lines:
        if size_of(line) < room_after(kept, limit=room):
            kept.append(line)
    return kept


def _quoted(text: str, longest: int) -> str:
    return one_line(literal(one_line(text, longest)), 2 * longest + 2)
