"""The map, a path or a near-answer as a Mermaid flowchart."""

import re
from collections import defaultdict
from collections.abc import Iterable

from trquery_core.query.terms import RESOURCE, is_literal
from trquery_core.results import Description, Fact, MissingFact, ParsedQuery, Recommendation
from trquery_server.text.links import amount
from trquery_server.text.writing import Names, counted

_MOST_LINKS, _MOST_ARROWS, _MOST_ATTRIBUTES = 120, 30, 14
_MARKUP = re.compile(r"""["#&<>`|\\%$*]|(?<![^\W_])_|_(?![^\W_])|(?<=fa):|:(?=fa)""")
"""Whatever Mermaid or its Markdown would act on. An underscore inside a word is only text."""
_UNBROKEN_ARROW = "\N{NO-BREAK SPACE}→\N{NO-BREAK SPACE}"


class _Chart:
    """Boxes and arrows. Every text is quoted and escaped, so that none can add to the chart."""

    def __init__(self, names: Names) -> None:
        self._names = names
        self.boxes: dict[str, list[str]] = {}
        self.arrows: dict[tuple[str, str, str], list[str]] = defaultdict(list)

    def name(self, term: str) -> str:
        return Names(self._names.prefixes, self._names.labels).term(term, 90)

    def box(self, term: str) -> list[str]:
        return self.boxes.setdefault(term, [self.name(term)])

    def arrow(self, start: str, text: str, end: str, style: str = "-->") -> None:
        self.box(start)
        self.box(end)
        if text not in self.arrows[start, style, end]:
            self.arrows[start, style, end].append(text)

    def facts(
        self, facts: Iterable[Fact | MissingFact], style: str = "-->", note: str = ""
    ) -> None:
        for fact in facts:
            self.arrow(fact.subject, self.name(fact.predicate) + note, fact.object, style)

    def text(self, notes: Iterable[str]) -> str:
        ids = {term: f"n{number}" for number, term in enumerate(self.boxes)}
        lines = ["flowchart LR"]
        for term, (title, *rest) in self.boxes.items():
            content = "<br>".join([f"<b>{_escaped(title)}</b>", *map(_escaped, rest)])
            lines.append(
                f'  {ids[term]}(["{content}"])'
                if is_literal(term)
                else f'  {ids[term]}["{content}"]'
            )
        for (start, style, end), texts in self.arrows.items():
            lines.append(
                f'  {ids[start]} {style}|"{"<br>".join(map(_escaped, texts))}"| {ids[end]}'
            )
        lines += (f'  note{number}>"{_escaped(note)}"]' for number, note in enumerate(notes))
        return "\n".join(lines)


def description_chart(result: Description) -> str:
    """Classes as boxes that list their attributes; or a term with its facts, or with its paths."""
    chart = _Chart(Names(result.prefixes, result.labels))
    left_out = _draw_links(chart, result) if not result.to else 0
    if result.term:
        chart.box(result.term)
        for parent in result.parents * (not result.to):
            chart.arrow(result.term, "is under", parent, "==>")
        for child in result.children[:_MOST_ATTRIBUTES]:
            chart.arrow(child, "is under", result.term, "==>")
        left_out += len(result.children[_MOST_ATTRIBUTES:])
        chart.facts(result.facts if result.kind == "entity" else [])
        for path in result.paths:
            text = f"{chart.name(path.path)} ({amount(path.count, path.estimated)})"
            chart.arrow(result.term, text, result.to or "")
    notes = [f"{counted(left_out, 'more link')} not drawn; describe a class for its own."] * bool(
        left_out
    )
    return chart.text([*notes, *(warning.message for warning in result.warnings)])


def recommendation_chart(result: Recommendation, query: ParsedQuery) -> str:
    """The first answer: the facts that it has, dashed those that it lacks, and its evidence."""
    chart = _Chart(Names(result.prefixes, result.labels))
    if not result.answers:
        return chart.text([result.summary])
    answer = result.answers[0]
    values = {f"?{name}": term for name, term in answer.witness.items()}
    lacking = {fact.pattern for fact in answer.missing}
    for held in (p for p in query.patterns if p.relaxable and p.id not in lacking):
        s, p, o = (values.get(x, x) for x in (held.subject, held.predicate, held.object))
        chart.facts([Fact(subject=s, predicate=p, object=o)])
    chart.facts(answer.missing, "-.->", " (not in the graph)")
    for term in answer.bindings.values():
        chart.box(term)
    for name, term in answer.witness.items():
        chart.box(term).append(f"?{name}")
    if answer.exact:
        return chart.text([])
    note = "A guess: the graph lacks what is dashed."
    for best in answer.evidence[:1]:
        chart.facts(best.facts, "==>")
        note += f" The evidence is drawn thick: {best.reason}."
    dashed = ",".join(str(n) for n, (_, style, _) in enumerate(chart.arrows) if style == "-.->")
    beside = list(chart.boxes).index(answer.missing[0].subject)
    look = "stroke:crimson,stroke-width:3px,stroke-dasharray:8 6"
    return f"{chart.text([note])}\n  n{beside} ~~~ note0\n  linkStyle {dashed} {look}"


def _draw_links(chart: _Chart, result: Description) -> int:
    """Returns how many links were left out."""
    sizes = {
        u.term: amount(u.count, u.estimated)
        for u in (*result.classes, *result.untyped)
        if not u.role
    }
    ends = {link.subject for link in result.links} | sizes.keys()
    attributes = [
        k
        for k in result.links
        if k.object == RESOURCE or (k.object not in ends and all(map(is_literal, k.values)))
    ]
    # Mermaid draws a loop's label under those of the box's other arrows.
    leading_on = {k.subject for k in result.links if k not in attributes and k.object != k.subject}
    attributes += [k for k in result.links if k.object == k.subject and k.subject in leading_on]
    drawn = 0
    for link in result.links[: result.relevant_links][:_MOST_LINKS]:
        name = chart.name(link.predicate)
        if link not in attributes and len(chart.arrows) < _MOST_ARROWS:
            chart.arrow(link.subject, f"{name} ({link.count:,})", link.object)
            drawn += 1
        elif link in attributes and len(box := chart.box(link.subject)) <= _MOST_ATTRIBUTES:
            box.append(f"{name}{_UNBROKEN_ARROW}{chart.name(link.object)}")
            drawn += 1
    for term in sizes if drawn == len(result.links) and len(sizes) <= _MOST_ARROWS else ():
        chart.box(term)
    for term, box in chart.boxes.items():
        box[0] += f" ({sizes[term]})" if term in sizes else ""
    return len(result.links) - drawn


def _escaped(text: str) -> str:
    return _MARKUP.sub(lambda match: f"#{ord(match[0])};", text)
