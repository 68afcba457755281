"""A term that the ontology has retired. Its facts are often stale, so the rows may mislead.

Wrong: SELECT ?p { :ann :oldPay ?p }, where :oldPay is owl:deprecated
Right: SELECT ?p { :ann :pay ?p }

There is no fix: the replacement may hold other values, or the same ones in other units.
"""

from collections.abc import Sequence

from trquery_core.concurrency import together
from trquery_core.dialects.instructions import is_special
from trquery_core.lint.context import Checks, Context, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.probes.term_comments import (
    TELLING,
    comment_from,
    comments_on,
    sign_of_deprecation,
)
from trquery_core.query import model as m
from trquery_core.query.terms import is_built_in, quotation
from trquery_core.results import TermComment

_MOST_TERMS, _LONGEST_ADVICE = 24, 300


def check(context: Context) -> Checks:
    """Any IRI of the query may be deprecated, an entity too."""
    terms = sorted(term for term in context.terms if not (is_built_in(term) or is_special(term)))
    if terms and not context.call.graph.wikibase:
        yield _deprecated(context, terms[:_MOST_TERMS])


async def _deprecated(context: Context, terms: Sequence[m.Term]) -> list[Diagnostic]:
    return [
        Diagnostic("deprecated", _advice(context, each), each.term, "evidence", severity="note")
        for each in await _comments(context, terms)
        if each.deprecated
    ]


async def _comments(context: Context, terms: Sequence[m.Term]) -> list[TermComment]:
    """Without a whole map, each term is asked about once, in the request that the rules share."""
    if whole := context.vocabulary.whole_map:
        said = {t: [(p, o) for p in TELLING for o in whole.facts.objects(t, p)] for t in terms}
        labels = context.call.graph.labels
        suspects = [term for term in terms if comment_from(term, said[term], labels).deprecated]
    else:
        pool = context.vocabulary.pool
        signs = await together(pool.ask_once(sign_of_deprecation(term)) for term in terms)
        suspects = [term for term, sign in zip(terms, signs, strict=True) if sign.rows]
    return list((await comments_on(context.call, suspects)).values())


def _advice(context: Context, comment: TermComment) -> str:
    message = f"{context.show(comment.term)} is deprecated."
    if comment.replaced_by:
        message += f" Use {' or '.join(map(context.show, comment.replaced_by[:3]))}."
    if comment.text:
        message += f" The ontology says: {quotation(comment.text, _LONGEST_ADVICE)}"
    return message


RULE = Rule(check=check, rows=("some", "none"))
