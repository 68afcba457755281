"""Which example is chosen for a question, among several that share its words."""

import pytest

from trquery_core.knowledge.closeness import closest_first
from trquery_core.knowledge.example import from_query_file

EXAMPLES = {
    "members": ("Which employees work in Sales?", "SELECT ?e { ?e :department :sales }"),
    "size": (
        "How many employees work in Sales?",
        "SELECT (COUNT(?e) AS ?n) { ?e :department :sales }",
    ),
    "sizes": (
        "How many employees work in each department?",
        "SELECT ?d (COUNT(?e) AS ?n) { ?e :department ?d } GROUP BY ?d",
    ),
    "average": ("What is the average pay?", "SELECT (AVG(?p) AS ?n) { ?e :pay ?p }"),
    "top": ("Who has the highest pay?", "SELECT ?e { ?e :pay ?p } ORDER BY DESC(?p) LIMIT 1"),
    "bottom": ("Who has the lowest pay?", "SELECT ?e { ?e :pay ?p } ORDER BY ?p LIMIT 1"),
    "boss": ("Who is Ann's manager?", "SELECT ?m { :ann :manager ?m }"),
    "free": (
        "Which employees have no manager?",
        "SELECT ?e { ?e a :Employee MINUS { ?e :manager ?m } }",
    ),
    "joined": ("When did Ann join?", "SELECT ?d { :ann :startDate ?d }"),
}
SAVED = [
    from_query_file(f"{at}.rq", f"# {question}\n{query}")
    for at, (question, query) in enumerate(EXAMPLES.values())
]


@pytest.mark.parametrize(
    ("question", "best"),
    [
        ("List the employees who work in Legal", "members"),
        ("The number of employees working in Legal", "size"),
        ("Count employees per department", "sizes"),
        ("mean pay", "average"),
        ("Whose pay is the largest?", "top"),
        ("Whose pay is the smallest?", "bottom"),
        ("Who is the manager of Bob?", "boss"),
        ("Employees without managers", "free"),
        ("What is Bob's start date?", "joined"),
        ("How many moons does Jupiter have?", None),
        ("Who was the manager of the winning football club in Spain?", None),
    ],
)
def test_the_example_that_does_what_the_question_asks_is_first(question, best):
    chosen = closest_first(question, SAVED, names=["Legal", "Bob"])

    assert [each.question for each in chosen[:1]] == ([EXAMPLES[best][0]] if best else [])
