"""QLever. It answers a time-out with HTTP 429, which no retry helps."""

from trquery_core.dialects.dialect import Dialect

DIALECT = Dialect(
    "qlever",
    timeout_sign="operation timed out|time estimate exceeded remaining time",
    error_key="exception",
    failure_trailer=r"\n !!!!>>#[^\n]*\n",
    own_services=tuple(
        f"https://qlever.cs.uni-freiburg.de/{name}Search/" for name in ("path", "spatial", "text")
    ),
    instruction_namespaces=(
        "http://qlever.cs.uni-freiburg.de/builtin-functions/contains-",
        "http://qlever.cs.uni-freiburg.de/builtin-functions/has-",
    ),
)
