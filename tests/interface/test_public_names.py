import trquery_core
from trquery_server.tools import TOOLS


def test_a_name_is_public_only_on_purpose():
    assert sorted(trquery_core.__all__) == [
        "Graph",
        "GraphError",
        "GraphRefusal",
        "GraphTimeout",
        "InputError",
        "TrQueryError",
        "connect",
        "literal",
    ]
    assert all(getattr(trquery_core, name) for name in trquery_core.__all__)


def test_a_graph_has_a_method_for_each_tool_and_little_else():
    public = {name for name in vars(trquery_core.Graph) if not name.startswith("_")}

    assert public == {
        *TOOLS,
        "prepare",
        "reporting_to",
        "rows",
        "stream",
        "check_query",
        "check_examples",
    }
