"""The list of checks. Findings are reported in this order."""

from collections.abc import Callable, Iterable

from trquery_core.checks.case import RowCheck
from trquery_core.checks.doubt import Doubt
from trquery_core.checks.outline import Outline
from trquery_core.checks.rows import (
    computed_text,
    dead_part,
    hierarchy,
    idle_exclusion,
    inflated_aggregate,
    misread_values,
    no_value,
    odd_booleans,
    other_form,
    other_language,
    redirect,
    twin_namespace,
)
from trquery_core.checks.text import (
    cross_product,
    disjoint_negation,
    idle_filter,
    leading_optional,
    misspelt_variable,
    unbound_variable,
    undone_optional,
    unguarded_optional,
    unused_values,
)

TEXT_CHECKS: tuple[Callable[[Outline], Iterable[Doubt]], ...] = (
    unbound_variable.check,
    cross_product.check,
    disjoint_negation.check,
    misspelt_variable.check,
    unused_values.check,
    idle_filter.check,
    leading_optional.check,
    undone_optional.check,
    unguarded_optional.check,
)

ROW_CHECKS: tuple[RowCheck, ...] = (
    misread_values.check,
    computed_text.check,
    odd_booleans.check,
    inflated_aggregate.check,
    dead_part.check,
    idle_exclusion.check,
    no_value.check,
    hierarchy.check,
    other_language.check,
    other_form.check,
    twin_namespace.check,
    redirect.check,
)
"""For a query with rows. An empty one has a diagnosis, which asks the graph far more."""
