"""QLever. It answers a time-out with HTTP 429, which no retry helps."""

from trquery_core.dialects.dialect import Dialect

DIALECT = Dialect(
    "qlever",
    timeout_sign="operation timed out",
    error_key="exception",
    instruction_namespaces=(
        "http://qlever.cs.uni-freiburg.de/builtin-functions/contains-",
        "http://qlever.cs.uni-freiburg.de/builtin-functions/has-",
    ),
)
