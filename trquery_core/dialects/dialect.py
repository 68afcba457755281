"""The record of how one SPARQL engine differs from the standard."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

from trquery_core.query.model import Query, Term

Stop = Literal["timeout", "partial"]


@dataclass(frozen=True)
class Dialect:
    """One engine. The defaults describe an engine of which nothing is known."""

    name: str

    # Signs that no other engine gives. Every reply is read for them, whoever sent it.
    timeout_sign: str | None = None
    """A regular expression for the error text of a time-out, in any case."""
    query_echo: str | None = None
    """A regular expression for the copy of the query in an error text."""
    error_key: str | None = None
    """The key that holds the cause in an error written as JSON."""
    failure_trailer: str | None = None
    """A regular expression for what it appends to a result that failed, before the cause."""
    transient_sign: str | None = None
    """A regular expression for the text of an error that may pass, whatever its status."""
    subselect_refusal: str | None = None
    """A regular expression for a refusal that may be due to a subselect put round the query."""
    row_cap_header: str | None = None
    """The header that names the row cap when a result reaches it, even one that just fits."""
    stopped: Callable[[Mapping[str, str]], Stop | None] = lambda _headers: None
    """Whether a reply's headers say that the engine gave up and wrote what it had."""
    standard_json: Callable[[str], str] = str
    """A result's text without what JSON does not allow."""
    filler_variable: str | None = None
    """The variable that it invents for a result that has none."""
    blank_scheme: str | None = None
    """The start of the IRIs by which a query can name its blank nodes."""
    system_graphs: tuple[str, ...] = ()
    """Its own graphs, which an export leaves out. The first always holds triples."""
    instruction_namespaces: tuple[str, ...] = ()
    """The starts of the predicates that it reads as instructions, such as a text search."""
    deadline_header: str | None = None
    """The header that gives it a time limit in milliseconds. Other engines ignore it."""
    crash_cause: Callable[[Query], str | None] = lambda _query: None
    """What in a query is known to crash it. TrQuery builds no such query for any endpoint."""

    # How it is recognised.
    table_sign: str | None = None
    """A regular expression for the start of its JSON results."""
    header_sign: tuple[str, str] | None = None
    """A header of its replies, and how its value starts. A gateway may replace or drop it."""
    computed_true: Term | None = None
    """Its term for true, if not the standard one. A result's look alone may be a gateway's."""

    # What holds once it is recognised, or named by a preset or the `engine` setting.
    is_local: bool = False
    """Whether it holds the user's own files, so that queries cost no one else anything."""
    cuts_silently: bool = True
    """Whether a short result may look whole, so that each must be checked."""
    times_out_as_if_data_ended: bool = False
    """Whether a silent time-out can give false rows. That of a sort or a grouping is announced."""
    timeout_field: Callable[[float], str] | None = None
    """The value of `timeout=` that stops a query no sooner than after so many seconds."""
    own_services: tuple[str, ...] = ()
    """The SERVICE addresses that it answers itself. Any other engine would call their hosts."""
    keeps_union_order: bool = False
    blank_label: str | None = None
    """A regular expression for a blank node in RDF, whose group follows `blank_scheme`."""


GENERIC = Dialect("generic")
