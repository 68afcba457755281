"""Amazon Neptune."""

from trquery_core.dialects.dialect import Dialect

DIALECT = Dialect("neptune", timeout_sign="TimeLimitExceeded", error_key="detailedMessage")
