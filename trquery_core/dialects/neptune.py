"""Amazon Neptune."""

from trquery_core.dialects.dialect import Dialect

DIALECT = Dialect(
    "neptune",
    timeout_sign="TimeLimitExceeded",
    error_key="detailedMessage",
    transient_sign=r'"code"\s*:\s*"(?:ConcurrentModification|Throttling)Exception"',
    instruction_namespaces=("http://aws.amazon.com/neptune/vocab/v01/QueryHints#",),
)
