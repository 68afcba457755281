"""`missing_facts` as text, CSV and Turtle. In each, a guess is marked as one."""

import csv
import io

from trquery_core.query.terms import literal
from trquery_core.results import GuessedFact, MissingFacts
from trquery_server.text.answers import NOT_IN_GRAPH, chance_in_words
from trquery_server.text.writing import WHOLE_LIMIT, Names, fitted, footer, one_line

_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_TURTLE_HEAD = """\
# Guesses, not facts. Each node describes a statement that the graph lacks, and does not assert it.
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
@prefix trquery: <urn:trquery:> ."""


def missing_text(result: MissingFacts, room: int = WHOLE_LIMIT) -> str:
    """Each guess with its probability, and under it its best evidence."""
    names = Names(result.prefixes, result.labels)
    blocks = [
        "\n".join(
            [
                f"{place}. {NOT_IN_GRAPH}: {names.fact(fact)} [{chance_in_words(fact)}]",
                *(f"  evidence: {one_line(each.reason, 260)}" for each in fact.evidence[:1]),
            ]
        )
        for place, fact in enumerate(result.facts, 1)
    ]
    how = "Give a term or a predicate."
    return "\n".join([result.summary, *footer(result), *fitted(blocks, room, "guess", how=how)])


def missing_for_terminal(result: MissingFacts) -> str:
    """The same, with every guess."""
    return missing_text(result, room=10**9)


def missing_csv(result: MissingFacts) -> str:
    """A row for each guess, with its terms as plain IRIs."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    ends = ("subject", "predicate", "object")
    writer.writerow([*ends, "probability", "status", *(f"{end}_label" for end in ends), "evidence"])
    for fact in result.facts:
        terms = fact.subject, fact.predicate, fact.object
        texts = [result.labels.get(term, "") for term in terms]
        texts.append("; ".join(each.reason for each in fact.evidence))
        # A spreadsheet would run a cell that starts like a formula.
        cells = ("'" * text.startswith(_FORMULA) + text for text in texts)
        status = "guess" if fact.plausible else "unlikely guess"
        writer.writerow([*(term[1:-1] for term in terms), fact.probability, status, *cells])
    return out.getvalue().removesuffix("\n")


def missing_turtle(result: MissingFacts) -> str:
    """Reified statements, so that loading the file adds no guess to a graph's own facts."""
    return "\n\n".join([_TURTLE_HEAD, *map(_statement, result.facts)])


def _statement(fact: GuessedFact) -> str:
    lines = [
        "[] a trquery:Guess, rdf:Statement",
        f"rdf:subject {fact.subject}",
        f"rdf:predicate {fact.predicate}",
        f"rdf:object {fact.object}",
        f"trquery:probability {fact.probability:.6f}",
        f"trquery:plausible {str(fact.plausible).lower()}",
        *(f"trquery:evidence {literal(each.reason)}" for each in fact.evidence),
    ]
    return " ;\n  ".join(lines) + " ."
