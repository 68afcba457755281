"""`parse_query`: the query as understood, and its subquery trees."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice

from trquery_core.lint.linter import text_findings
from trquery_core.planning.relaxable import Branch, RelaxableQuery, relaxable_of
from trquery_core.planning.trees import MAX_COUNTED, count_trees, spanning_trees
from trquery_core.query.model import Pattern
from trquery_core.query.parse.parser import Parsed
from trquery_core.query.printer import print_query
from trquery_core.query.walk import find, projected
from trquery_core.ranking.answers import print_parts
from trquery_core.results import Notice, NumberedPattern, ParsedQuery, Tree

SHOWN_TREES = 20


def parse_query(parsed: Parsed) -> ParsedQuery:
    """Everything here follows from the text alone."""
    query = parsed.query
    relaxable = relaxable_of(query)
    branches = [branch for branch in relaxable.branches if branch.patterns]
    counts = [count_trees(branch.patterns) for branch in branches]
    warnings = list(parsed.warnings)
    if not all(exact for _, exact in counts):
        message = "There are too many trees to count exactly, so tree_count is an estimate."
        warnings.append(Notice(code="count_estimated", message=message))
    trees = (tree for branch in branches for tree in _trees(relaxable, branch, parsed.prefixes))
    return ParsedQuery(
        sparql=print_query(query, parsed.prefixes),
        variables=[
            v.name for v in (projected(query) if query.form == "SELECT" else relaxable.shown)
        ],
        patterns=[
            NumberedPattern(id=i, relaxable=i in relaxable.patterns, **print_parts(pattern))
            for i, pattern in enumerate(find(query.where, Pattern), 1)
        ],
        trees=list(islice(trees, SHOWN_TREES)),
        tree_count=min(MAX_COUNTED, sum(count for count, _ in counts)),
        warnings=warnings,
        findings=text_findings(parsed),
        prefixes=dict(parsed.prefixes),
    )


def _trees(
    relaxable: RelaxableQuery, branch: Branch, prefixes: Mapping[str, str]
) -> Iterator[Tree]:
    for kept in spanning_trees(branch.patterns):
        where = branch.alone(*(branch.patterns[i] for i in kept))
        query = replace(relaxable.query, where=where, projection=None, values=None)
        yield Tree(
            patterns=list(kept),
            dropped=[i for i in branch.patterns if i not in kept],
            sparql=print_query(query, prefixes),
        )
