"""Brackets that are never closed, or that close nothing."""

from trquery_core.query.parse.layout import IN_GROUP, MODIFIERS
from trquery_core.query.parse.mending.draft import BINARY, Draft, Fix, Mender
from trquery_core.query.text_edits import line_start

_ENDS_EXPRESSION = (*IN_GROUP, *MODIFIERS, "VALUES", "WHERE", ".", "}")
_ONE_PATTERN = 5
"""Tokens, with a brace and a dot."""


def _surplus(draft: Draft, opener: str, closer: str) -> int:
    return sum((token.kind == opener) - (token.kind == closer) for token in draft.tokens)


def unclosed_parenthesis(draft: Draft, at: int) -> Fix | None:
    """An expression ends before a word or a mark that none can hold."""
    if draft.kind(draft.parents[at]) != "(" or _surplus(draft, "(", ")") <= 0:
        return None
    opener = draft.parents[at]
    if draft.kind(opener + 1) == "SELECT" or _surplus(draft, "{", "}") > 0:
        return None
    # With an operator inside inner brackets, the `)` could as well belong before that.
    inner = (i for i in range(opener + 1, at) if draft.parents[i] != opener)
    if draft.kinds(inner) & {*BINARY} or draft.kind(draft.parents[opener]) == "(":
        return None
    return Fix(draft.replaced(at, at, ")"), "unbalanced_bracket", "added a ')' before this")


def spare_parenthesis(draft: Draft, at: int) -> Fix | None:
    """`FILTER(?a > 1))`"""
    if draft.kind(draft.parents[at]) == "(" or draft.kind(at - 1) != ")":
        return None
    if _surplus(draft, "(", ")") >= 0:
        return None
    return Fix(
        draft.replaced(at, at + 1), "unbalanced_bracket", "ignored a ')' that closes nothing"
    )


def spare_brace(draft: Draft, at: int) -> Fix | None:
    """A last `}` that closes nothing."""
    if draft.parents[at] >= 0 or "}" in draft.kinds(range(at + 1, len(draft.tokens))):
        return None
    return Fix(
        draft.replaced(at, at + 1), "unbalanced_bracket", "ignored a '}' that closes nothing"
    )


def unclosed_brace(draft: Draft, at: int) -> Fix | None:
    """Close a group where the layout or a modifier shows that it ends, or at the end.

    Text that lacks more than that one bracket was cut off, and may have lost anything.
    """
    tokens = draft.tokens
    if at < len(tokens) - 1 or _surplus(draft, "{", "}") <= 0 or _has_braces_in_comments(draft):
        return None
    ends = (i for i in range(1, len(tokens)) if _ends_group(draft, i))
    end = next(ends, len(tokens))
    is_cut_off = _surplus(draft, "{", "}") > 1 or draft.kind(end - 1) in (";", ",", "{")
    # So was text that stops at a number, where `19` may be the start of `1999`.
    is_cut_off |= end == len(tokens) and draft.kind(at) == "number"
    if is_cut_off or _surplus(draft, "(", ")") or _may_end_earlier(draft, end):
        return None
    action = f"added the missing '}}' {'at the end' if end == len(tokens) else 'before this'}"
    return Fix(draft.replaced(end, end, "}"), "unbalanced_bracket", action, min(end, at))


def _may_end_earlier(draft: Draft, end: int) -> bool:
    """Whether an inner group of several patterns, with no indentation, may be the unclosed one."""
    first, *inner = (at for at in range(end) if draft.kind(at) == "{")
    return any(
        draft.closer(at) - at > _ONE_PATTERN and _indent(draft, at) <= _indent(draft, first)
        for at in inner
        if draft.parents[at] >= 0
    )


def _has_braces_in_comments(draft: Draft) -> bool:
    """If a comment has swallowed the brace, it may have swallowed patterns too."""
    ends = [token.start for token in draft.tokens[1:]] + [len(draft.text)]
    gaps = (draft.text[token.end : end] for token, end in zip(draft.tokens, ends, strict=True))
    return any(gap.count("}") > gap.count("{") for gap in gaps)


def _ends_group(draft: Draft, at: int) -> bool:
    opener = draft.parents[at]
    if draft.kind(opener) != "{":
        return False
    if draft.kind(at) in MODIFIERS and draft.among_patterns(at):
        return True
    if draft.parents[opener] < 0 or not draft.starts_line(at):
        return False
    outer, own = _indent(draft, opener), _indent(draft, at)
    if draft.kind(at) == "}":
        return own < outer
    is_indented = not draft.starts_line(opener + 1) or _indent(draft, opener + 1) > outer
    return own <= outer and is_indented and outer > 0 and draft.among_patterns(at)


def _indent(draft: Draft, at: int) -> int:
    start = draft.tokens[at].start
    line = draft.text[line_start(draft.text, start) : start]
    return len(line) - len(line.lstrip())


MENDERS: list[tuple[tuple[str, ...], Mender]] = [
    (_ENDS_EXPRESSION, unclosed_parenthesis),
    ((")",), spare_parenthesis),
    (("}",), spare_brace),
    (("last",), unclosed_brace),
]
