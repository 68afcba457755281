"""The kinds of mistake that can be repaired, one in each file."""

from trquery_core.repair.rules import (
    drop_condition,
    filter_mismatch,
    missing_step,
    wrong_predicate,
    wrong_term,
)

RULES = (
    filter_mismatch.RULE,
    wrong_term.RULE,
    wrong_predicate.RULE,
    missing_step.RULE,
    drop_condition.RULE,
)
"""Between edits of the same cost, that of the earlier rule is tried first."""
