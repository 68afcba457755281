"""OpenLink Virtuoso, which serves DBpedia."""

import re
from collections.abc import Mapping

from trquery_core.dialects.dialect import Dialect, Stop
from trquery_core.query.model import Pattern, Var
from trquery_core.query.terms import integer, literal

_LONG_ESCAPE = re.compile(r"\\\\|\\U(00(?:0[0-9A-Fa-f]|10)[0-9A-Fa-f]{4})")


def _stopped(headers: Mapping[str, str]) -> Stop | None:
    state = headers.get("x-sql-state", "00000")
    if state == "00000" or state.startswith("01"):  # Success, or a warning.
        return None
    return "timeout" if state.startswith("S1T") else "partial"


def _standard_json(text: str) -> str:
    if "\\U00" not in text:
        return text
    return _LONG_ESCAPE.sub(lambda found: chr(int(found[1], 16)) if found[1] else found[0], text)


def _text_match(text: Var, words: list[str]) -> Pattern:
    return Pattern(text, "<bif:contains>", literal(" AND ".join(f'"{word}"' for word in words)))


DIALECT = Dialect(
    "virtuoso",
    timeout_sign="Virtuoso S1T|estimated execution time",
    query_echo=r"\nSPARQL query:\n.*",
    subselect_refusal=r"Virtuoso \w+ Error (?!SP030)",  # Any error but a syntax error.
    row_cap_header="x-sparql-maxrows",
    stopped=_stopped,
    standard_json=_standard_json,
    filler_variable="_star_fake",
    blank_scheme="nodeID://",
    system_graphs=(
        "http://www.openlinksw.com/schemas/virtrdf#",
        "http://www.w3.org/ns/ldp#",
        "http://www.w3.org/2002/07/owl#",
        "http://localuriqaserver/sparql",
        "http://localhost:8890/sparql",
        "http://localhost:8890/DAV/",
        "urn:activitystreams-owl:map",
        "urn:core:services:sparql",
    ),
    table_sign=r'"results":\s*\{\s*"distinct":\s*false,\s*"ordered":\s*true',
    server_header="Virtuoso",
    computed_true=integer(1),
    times_out_as_if_data_ended=True,
    keeps_union_order=True,  # Which matters, as it cannot sort long strings.
    blank_label=r"_:v?(b\d+)",
    text_match=_text_match,
)
