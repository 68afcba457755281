"""An example query, and the two forms in which teams save one."""

import html
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from trquery_core.query.model import Term, Triple
from trquery_core.query.terms import RDF, RDF_TYPE, RDFS, is_literal, literal_parts
from trquery_core.runtime.label_policy import LABEL_PREDICATES, LabelPolicy
from trquery_core.saved.comments import Comment, comments_in
from trquery_core.saved.directives import DIRECTIVE, read_directives

_SH = "http://www.w3.org/ns/shacl#"
EXECUTABLES = tuple(f"<{_SH}SPARQL{form}Executable>" for form in ("", "Select", "Ask", "Construct"))
QUERY_PREDICATES = (
    *(f"<{_SH}{form}>" for form in ("select", "ask", "construct")),
    "<https://purl.expasy.org/sparql-examples/ontology#describe>",
)
QUESTION_PREDICATES = (f"<{RDFS}comment>", *LABEL_PREDICATES)
PREFIX, NAMESPACE = f"<{_SH}prefix>", f"<{_SH}namespace>"

_HEADING = re.compile(r"[#+\s]*(?:(?:question|title|summary|q)\s*:\s*)?", re.I)
_NO_QUESTION = re.compile(r"[\W_]*$|#!|#\s*(?:defaultView|SPDX-|Copyright|-\*-)", re.I)
_SENTENCE_ENDS = ("?", ".", "!", "\uff1f", "\u3002")


@dataclass(frozen=True)
class SavedExample:
    """A question and its query, as they were saved. The query may not even parse."""

    source: str
    """Its file, or its IRI in the graph."""
    line: int | None
    """Where in the file its query starts. None for one that the graph holds."""
    question: str
    text: str
    shown: str
    """The text without the question. It may lean on `sh:declare`."""


def from_query_file(source: str, text: str) -> SavedExample | None:
    """None for a query whose comments say that it is no example, as `expect empty` does."""
    directives = read_directives(text)
    if (
        directives.expect == "empty"
        or directives.ignores_all
        or "bad_example" in directives.ignored
    ):
        return None
    comments = list(comments_in(text))
    asked = _first_comment(text, comments)
    question = " ".join(_HEADING.sub("", each.text, 1).rstrip("# \t") for each in asked)
    shown = text
    for each in reversed(comments):
        if each in asked or _is_metadata(each) or not _is_prose(each):
            shown = shown[: each.start] + shown[each.start + len(each.text) :]
    return SavedExample(source, 1, question, text, shown.strip())


def _first_comment(text: str, comments: Iterable[Comment]) -> list[Comment]:
    """Its lines: a sentence may go on in the comment on the next line."""
    lines: list[Comment] = []
    for each in comments:
        is_prose = _is_prose(each)
        if lines:
            gap = text[lines[-1].start + len(lines[-1].text) : each.start]
            has_ended = lines[-1].text.rstrip().endswith(_SENTENCE_ENDS)
            if has_ended or not is_prose or gap.strip(" \t") != "\n" or _is_metadata(each):
                break
        if is_prose:
            lines.append(each)
    return lines


def _is_prose(comment: Comment) -> bool:
    return not (DIRECTIVE.match(comment.text) or _NO_QUESTION.match(comment.text))


def _is_metadata(comment: Comment) -> bool:
    """A line of grlc's, such as `#+ tags: []`. Its `#+ summary:` may be the question."""
    return comment.text.startswith("#+")


def from_shacl(triples: Iterable[Triple], labels: LabelPolicy) -> Iterator[SavedExample]:
    """Each `sh:SPARQLExecutable`, with its IRI as its source."""
    for subject, facts in _by_subject(triples).items():
        if not set(facts[RDF_TYPE]).isdisjoint(EXECUTABLES):
            texts = (o for p in QUERY_PREDICATES for o in facts[p] if is_literal(o))
            text = literal_parts(next(texts, '""')).text
            yield SavedExample(subject, None, _question(facts, labels), text, text.strip())


def declared_prefixes(triples: Iterable[Triple]) -> dict[str, str]:
    """The prefixes of `sh:declare`. A collection's examples share them."""
    return {
        literal_parts(name).text: literal_parts(iri).text if is_literal(iri) else iri[1:-1]
        for facts in _by_subject(triples).values()
        for name, iri in zip(facts[PREFIX], facts[NAMESPACE], strict=False)
        if is_literal(name)
    }


def _by_subject(triples: Iterable[Triple]) -> Mapping[Term, defaultdict[Term, list[Term]]]:
    subjects: dict[Term, defaultdict[Term, list[Term]]] = defaultdict(lambda: defaultdict(list))
    for subject, predicate, object_ in triples:
        subjects[subject][predicate].append(object_)
    return subjects


def _question(facts: Mapping[Term, list[Term]], labels: LabelPolicy) -> str:
    for predicate in QUESTION_PREDICATES:
        if texts := [literal_parts(each) for each in facts[predicate] if is_literal(each)]:
            text, _, datatype = min(texts, key=lambda each: (labels.rank(each.language), each.text))
            if datatype == f"{RDF}HTML":
                text = html.unescape(re.sub(r"<[^<>]*>", "", text))
            return " ".join(text.split())
    return ""
