"""A question's part of a map that does not fit still names what a query needs."""

import pytest

from tests.support.graphs import write_graph
from trquery_core import connect
from trquery_server.tools import TOOLS

pytestmark = pytest.mark.anyio

QUESTION = "What does each pump report?"
DETAILS = [f":detail{letter}" for letter in "ABCDEFGHIJKLMNOPQRST"]


def plant():
    """Pumps with gauges whose classes are deep, beside forty other classes with ten links each."""
    lines = [
        ":InletGauge rdfs:subClassOf :WaterGauge . :OutletGauge rdfs:subClassOf :WaterGauge .",
        ":WaterGauge rdfs:subClassOf :Gauge . :Gauge rdfs:subClassOf :Instrument .",
        ":Pump a owl:Class ; :editorialStatus 'draft' .",
    ]
    for n in range(20):
        kind = ("InletGauge", "OutletGauge")[n % 2]
        lines.append(f":pump{n} a :Pump ; :reportsBy :gauge{n} . :gauge{n} a :{kind} .")
        lines += (f":gauge{n} {detail} {n} ." for detail in DETAILS)
    for n in range(40):
        links = " ; ".join(f":rarelyUsedField{n}x{k} {k}" for k in range(10))
        lines.append(f":other{n} a :SomeOtherKindOfThing{n} ; {links} .")
    return "\n".join(lines)


async def test_it_names_the_links_and_the_families_that_the_question_leaves_unsaid(tmp_path):
    async with connect(write_graph(tmp_path, plant()), train=False) as graph:
        result = await graph.describe(question=QUESTION)
    text = TOOLS["describe"].write(result)
    assert len(text) <= 3_000
    assert "Less relevant links are left out" in text
    class_lines = "\n".join(line for line in text.split("\n") if line.startswith("  :"))
    assert [term for term in (*DETAILS, ":Gauge", ":Instrument") if term not in class_lines] == []
    assert not any("editorialStatus" in each.pattern for each in result.readings)
