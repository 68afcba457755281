"""What each tool returns. These types feed the MCP schemas, the Python API and `--json`."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field
from pydantic.json_schema import SkipJsonSchema

Bindings = dict[str, str]
LIKELY_FACT = 0.5
"""The probability from which a missing fact is called likely."""
LIKELY, POSSIBLE = 0.6, 0.25
"""The confidence from which a repair is called probable, and below which it is a long shot."""
Verdict = Literal["answered", "doubtful", "mistaken", "missing_fact", "none", "unknown"]
Severity = Literal["error", "note"]
TermKind = Literal["entity", "class", "predicate"]
MatchKind = Literal["entity", "class", "predicate", "value"]
Prefixes = Annotated[SkipJsonSchema[dict[str, str]], Field(exclude=True, repr=False)]
"""The prefixes in force for a call. They serve to render its text, and are not serialised."""


class Result(BaseModel):
    """Base of every result type. Terms are strings in N-Triples form."""

    model_config = ConfigDict(frozen=True, json_schema_serialization_defaults_required=True)


class Notice(Result):
    """A warning: something that the caller should know about this result."""

    code: str
    message: str


class Stats(Result):
    """What a call cost."""

    requests: int = Field(description="Queries sent to the graph.")
    elapsed_ms: float


class Report(Result):
    """What every result that reached the graph says about itself."""

    complete: bool = Field(
        default=True,
        description="False if a limit, a deadline or a failed subquery may have hidden something.",
    )
    warnings: list[Notice] = []
    stats: Stats = Stats(requests=0, elapsed_ms=0)
    prefixes: Prefixes = {}
    standing_prefixes: Prefixes = {}
    made_up_prefixes: Prefixes = {}


class Fact(Result):
    """A triple that the graph holds."""

    subject: str
    predicate: str
    object: str


class MissingFact(Result):
    """A filled-in pattern that the graph does NOT hold. The predicate may be a path."""

    pattern: int
    subject: str
    predicate: str
    object: str


class NearestType(Result):
    """A type close to an entity. Only an asserted one is a fact."""

    type: str
    distance: float | None
    asserted: bool


class Resemblance(Result):
    """How an entity of a missing fact compares, by its vector, with others."""

    entity: str
    expected_type: str | None = Field(description="What its place in the query calls for.")
    distance: float | None
    nearer_than: float | None = Field(description="The share of that type's members it beats.")
    similar: list[str] = Field(description="The nearest entities that do have the missing fact.")


class Evidence(Result):
    """Why a missing fact is plausible, with the facts that the graph holds for it."""

    reason: str
    facts: list[Fact]


class Candidate(Result):
    """An unranked mapping of the query's variables."""

    witness: Bindings
    missing: list[MissingFact]


class Answer(Result):
    """An exact answer, or a near-answer with the facts that it lacks."""

    bindings: Bindings = Field(description="The projected variables.")
    witness: Bindings = Field(description="Every variable of the top-level patterns.")
    exact: bool = Field(description="True only if the graph holds every pattern.")
    score: float = Field(description="0 to 1; sets the order; 1 only if exact.")
    paper_score: float | None = None
    probability: float | None = Field(
        default=None, description="The chance that its missing facts are true, in any query."
    )
    plausible: bool | None = Field(default=None, description="Null for an exact answer.")
    missing: list[MissingFact] = []
    nearest_types: dict[str, list[NearestType]] = {}
    resemblance: Resemblance | None = None
    evidence: list[Evidence] = []
    no_vector: list[str] = Field(
        default=[], description="Terms of the missing facts that the vectors do not cover."
    )


class Finding(Result):
    """Something wrong with the query, and where it stands in the text that was sent."""

    code: str
    message: str
    line: int
    column: int
    severity: Severity = Field(
        default="error", description="Only an error makes a query doubtful or mistaken."
    )


class TextEdit(Result):
    """A change to the text that was sent: `old`, which starts at this place, becomes `new`."""

    line: int
    column: int
    old: str
    new: str


class Repair(Result):
    """A changed query that was run and has answers."""

    sparql: str
    reason: str
    min_answers: int
    total: int | None = Field(default=None, description="Its number of rows; null if not counted.")
    sample: list[Bindings] = Field(description="Empty if its rows do not answer what was asked.")
    variables: list[str] = Field(default=[], description="The columns of a SELECT.")
    boolean: bool | None = Field(default=None, description="True for an ASK, and otherwise null.")
    changes_question: bool = Field(
        default=False,
        description="False only for a respelling, a namespace, a stored form of the same value, "
        "or what the schema states.",
    )
    safe: bool = Field(
        default=False, description="True if no reader could have meant what was written."
    )
    confidence: float = Field(default=0.5, description="The chance that it is what was meant.")
    edits: list[TextEdit] = []
    patched: str = Field(default="", description="The text that was sent, with the edits made.")
    brief: SkipJsonSchema[str] = Field(default="", exclude=True)
    """The query on one line, for text replies."""

    @property
    def how_sure(self) -> str:
        """In plain words, so that an obvious fix does not read like a wild one."""
        if not self.changes_question:
            return "asks the same question"
        if self.confidence >= LIKELY:
            return "is probably what was meant, but check that it asks your question"
        if self.confidence >= POSSIBLE:
            return "may be what was meant, or a different question"
        return "is a long shot, and asks a different question"


class Usage(Result):
    """A class or predicate in use, with how often and one example."""

    term: str
    count: int
    estimated: bool = Field(default=False, description="True if counted in a sample or capped.")
    example: Fact | None = None
    role: Literal["subject", "object"] | None = Field(
        default=None,
        description="Which end of the facts it is about: where a predicate's class stands, or "
        "where a class's members stand.",
    )
    also: list[str] = Field(default=[], description="Other classes that all its members have.")
    under: list[str] = Field(default=[], description="Classes that the schema puts it under.")


class Link(Result):
    """The facts of a predicate from one class to another, or to a datatype.

    Nodes with no type go by a name such as `_:untyped1`, or by `rdfs:Resource`.
    """

    subject: str
    predicate: str
    object: str
    count: int
    values: list[str] = Field(default=[], description="Its commonest objects.")
    has_all_values: bool = False
    languages: list[str] = []
    note: str | None = None
    facts: int = Field(default=0, description="The class's facts of the predicate, to any end.")
    subjects: int = Field(default=0, description="How many of its members have one of those.")
    estimated: bool = Field(
        default=False, description="True if `count` is a sample's. Then `facts` is true, or 0."
    )
    sampled: int = Field(default=0, description="How many of `facts` that sample has.")


class MapPart(Result):
    """Some links of the map, the most relevant first, with their classes and labels."""

    links: list[Link]
    classes: list[Usage]
    labels: dict[str, str] = {}
    is_sample: bool = False


class Judgement(Result):
    """What the three tools that take a query all say of it."""

    verdict: Verdict = "unknown"
    summary: str = ""
    findings: list[Finding] = []
    repairs: list[Repair] = []
    nearby: MapPart | None = Field(
        default=None, description="The map round a mistaken query that no good repair mends."
    )
    ids: list[str] = Field(default=[], description="The opaque IRIs of a failed query and repairs.")


class Recommendation(Report, Judgement):
    """Exact answers or ranked near-answers, and repairs where the query looks wrong."""

    status: Literal["exact", "approximate", "none"]
    answers: list[Answer]
    total: int | None = Field(
        default=None, description="Exact answers in all; null if not counted."
    )
    labels: dict[str, str]
    scoring: str = Field(description="The scoring used: paper, learned, fixed or neighbourhood.")


class Candidates(Report):
    """Unranked mappings that lack at most `max_missing` patterns."""

    candidates: list[Candidate]


class ScoredCandidates(Report):
    """The given witnesses, checked against the graph and ranked."""

    answers: list[Answer]
    labels: dict[str, str]
    scoring: str


class GuessedFact(Result):
    """A triple that the graph does NOT hold, and that may be true."""

    subject: str
    predicate: str
    object: str
    probability: float
    plausible: bool
    evidence: list[Evidence]
    guess: Literal[True] = True


class MissingFacts(Report):
    """The likeliest facts that the graph lacks, best first. Each is a guess."""

    summary: str
    facts: list[GuessedFact]
    labels: dict[str, str]


class NumberedPattern(Result):
    """A pattern of the query's WHERE. Ids count from 1 in written order."""

    id: int
    subject: str
    predicate: str
    object: str
    relaxable: bool = Field(description="False inside OPTIONAL, MINUS and other hard parts.")


class Tree(Result):
    """A subquery tree: the ids that it keeps and drops, and its text."""

    patterns: list[int]
    dropped: list[int]
    sparql: str


class ParsedQuery(Result):
    """The query as understood."""

    sparql: str
    variables: list[str]
    patterns: list[NumberedPattern]
    trees: list[Tree]
    tree_count: int
    warnings: list[Notice]
    findings: list[Finding] = []
    prefixes: Prefixes = {}


class FailingSubquery(Result):
    """Patterns and filters that together match nothing, though any fewer of them match."""

    patterns: list[int]
    filters: list[str]
    reason: str


class Diagnosis(Report, Judgement):
    """Why a query is empty, and repairs that were run."""

    empty: bool | None = Field(description="Whether the query is empty; null if it did not finish.")
    may_be_true: bool = Field(
        default=False, description="True if the empty result may simply be the answer."
    )
    failing: list[FailingSubquery]
    labels: dict[str, str] = {}


class CheckedQuery(Result):
    """What `trquery check` says of one query. It is `invalid` if it is not standard SPARQL."""

    verdict: Verdict | Literal["invalid", "skipped"]
    findings: list[Finding]
    repairs: list[Repair] = []
    fix: str | None = Field(default=None, description="A change that keeps the question.")
    fixed: str | None = Field(default=None, description="The text after that change.")
    has_unsafe_fix: bool = Field(default=False, description="True if `unsafe_fixes` has another.")
    skipped: str | None = Field(default=None, description="Why it could not be judged.")
    warnings: list[Notice] = Field(default=[], description="Those about the graph itself.")


class QueryResult(Report, Judgement):
    """The engine's own result: `rows`, `boolean` or `triples`, by the query's form."""

    variables: list[str] = []
    rows: list[Bindings] | None = None
    boolean: bool | None = None
    triples: list[Fact] | None = None
    offset: int = 0
    total: int | None = Field(default=None, description="Rows in all; null if not counted.")
    near_answers: list[Answer] = Field(default=[], description="Guesses, never facts.")
    labels: dict[str, str] = {}


class TermComment(Result):
    """What the ontology says of a term in words."""

    term: str
    text: str
    deprecated: bool = False
    replaced_by: list[str] = []


class Example(Result):
    """A question and its query, from the graph's owner."""

    question: str
    sparql: str
    source: str = Field(description="Its file's name, or its IRI in the graph.")
    has_rows: bool = Field(description="False if it was too slow, or needs parameters.")


class ExampleFault(Result):
    """Why an example is not shown. One that the graph itself holds has no line."""

    source: str
    line: int | None
    message: str


class CheckedExamples(Result):
    """The files that hold a graph's examples, and the examples that are of no use."""

    files: list[str]
    faults: list[ExampleFault]
    warnings: list[Notice] = []


class Match(Result):
    """A term whose label or local name is like the text searched for."""

    term: str
    label: str | None
    kind: MatchKind
    types: list[str] = Field(description="For a value, the classes of the subjects that have it.")
    predicate: str | None = Field(default=None, description="The one that holds the value or name.")
    value: str | None = Field(default=None, description="The stored name that matched.")
    subjects: list[str] = Field(default=[], description="Some of those that have the value.")
    count: int | None = Field(default=None, description="How many have the value.")
    parents: list[str] = []
    short_for: str | None = Field(
        default=None, description="Set on a guess: the question's words that it may abbreviate."
    )
    object_of: list[str] = Field(default=[], description="Predicates that point to it.")
    subject_of: list[str] = Field(default=[], description="Predicates that lead from it.")
    likelihood: float | None = Field(default=None, description="That the question names it.")
    likely_links: dict[str, float] = Field(default={}, description="^ marks those that lead to it.")
    lacks: list[str] = Field(default=[], description="Predicates asked for, and not its own.")
    description: str | None = None
    facts: int | None = Field(default=None, description="How many facts it is in.")
    qualifier: str | None = Field(default=None, description="A property's form as a qualifier.")
    excerpt: str | None = Field(default=None, description="A long value's words round the match.")
    deprecated: bool = False
    graph: str | None = Field(default=None, description="Set if several graphs were searched.")
    prefixes: Prefixes = {}


class Matches(Report):
    """Terms found by a search, best first."""

    matches: list[Match]
    is_close: bool = Field(default=True, description="False if no match is close to the text.")
    values: list[Match] = Field(default=[], description="Then, literals that have the text.")
    comments: list[TermComment] = Field(default=[], description="On the deprecated matches.")
    labels: dict[str, str] = {}


class Similar(Result):
    """An entity whose vector is close. Closeness is not a fact of the graph."""

    term: str
    distance: float
    shares: list[Fact] = Field(default=[], description="Its facts whose like the other has too.")


class GraphPath(Result):
    """A way from one class or entity to another that the graph has."""

    path: str = Field(description="A SPARQL property path.")
    count: int = Field(description="Its number of matches.")
    estimated: bool = False
    pattern: str = Field(description="The path with its two ends, to paste into a query.")
    example: list[str] = Field(default=[], description="The nodes of one match.")
    alternatives: list[list[str]] = Field(
        default=[], description="For each step, others that join the same nodes, or some of them."
    )
    relation: Literal["under", "above"] | None = Field(
        default=None, description="Set if it only climbs or descends a hierarchy."
    )


class Idiom(Result):
    """A way of modelling that the graph uses, and the pattern that reads it."""

    name: str
    meaning: str
    pattern: str
    predicates: list[str] = Field(default=[], description="The commonest that are used with it.")


class Axiom(Result):
    """A fact whose object is a blank node, such as an OWL restriction, spelled out."""

    subject: str
    predicate: str
    says: list[str] = Field(description="Terms and the words between them.")


class Reading(Result):
    """A small pattern round what a question names, which was run. It may not be what was asked."""

    pattern: str = Field(description="Triple patterns, whose ?x has the values.")
    count: int = Field(description="The number of distinct values.")
    sample: list[str] = Field(description="Its first values.")
    estimated: bool = Field(default=False, description="True if the count is a lower bound.")
    likelihood: float = Field(default=0, description="Its share among the readings.")
    coverage: float = Field(default=0, description="The share of the question's words it uses.")
    classes: list[str] = Field(default=[], description="The commonest of its first values.")
    onward: list[str] = Field(default=[], description="Predicates that its first values have.")
    empty_twins: list[str] = Field(default=[], description="Like predicates with no values here.")


class Description(Report):
    """An entity's facts and neighbours, or the schema in use for a class, predicate or graph."""

    term: str | None
    kind: Literal["entity", "class", "predicate", "graph", "unknown"]
    facts: list[Fact] = []
    nearest_types: list[NearestType] = []
    similar: list[Similar] = []
    classes: list[Usage] = []
    predicates: list[Usage] = []
    links: list[Link] = []
    relevant_links: int | None = Field(default=None, description="How many bear on the question.")
    has_all_links: bool = False
    untyped: list[Usage] = Field(default=[], description="Groups of nodes with like predicates.")
    named_graphs: list[str] = []
    type_predicate: str | None = None
    class_count: int | None = None
    predicate_count: int | None = None
    estimated: bool = Field(default=False, description="True if those two are lower bounds.")
    is_sample: bool = False
    idioms: list[Idiom] = []
    parents: list[str] = []
    ancestors: list[str] = Field(default=[], description="Above the parents, the nearest first.")
    children: list[str] = []
    axioms: list[Axiom] = []
    question: str | None = None
    matches: list[Match] = Field(default=[], description="What the question names.")
    readings: list[Reading] = Field(default=[], description="Of the question, the likeliest first.")
    notes: list[str] = Field(default=[], description="From the graph's owner.")
    examples: list[Example] = Field(default=[], description="The owner's closest to the question.")
    comments: list[TermComment] = []
    other_graphs: list[str] = Field(default=[], description="Those that have an unknown term.")
    to: str | None = None
    paths: list[GraphPath] = []
    labels: dict[str, str] = {}


class GraphInfo(Result):
    """A configured graph."""

    name: str
    description: str | None = None
    service: str | None = Field(default=None, description="Its address, if others may call it.")
    prefixes: dict[str, str]
    embeddings: Literal["ready", "training", "none"]
    embeddings_note: str | None = Field(default=None, description="What they lack; what to do.")
    index: Literal["ready", "building", "none"] = Field(default="none", description="Of names.")
    error: str | None = Field(default=None, description="Why the graph could not be opened.")


class GraphList(Result):
    """The configured graphs."""

    graphs: list[GraphInfo]
