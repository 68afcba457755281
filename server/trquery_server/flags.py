"""The command's subcommands and flags."""

from argparse import ArgumentParser, ArgumentTypeError
from importlib.metadata import version
from pathlib import Path

from trquery_core.limits import DEFAULT_TIMEOUT_S


def build_parser() -> ArgumentParser:
    """The parser. `module` and `command` in its result name the function to run."""
    parser = ArgumentParser(
        prog="trquery",
        description="Ranked near-answers and tested repairs for empty SPARQL queries.",
    )
    parser.add_argument("--version", action="version", version=f"trquery {version('trquery')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, module: str, summary: str) -> ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(module=module)
        if name != "demo":
            _graph_flags(added, vectors=module != "training")
        if module == "tools" or name == "evaluate":
            added.add_argument("--json", action="store_true", help="print the structured result")
        if module == "tools" and name != "demo":
            added.add_argument(
                "--timeout-s", "--timeout", type=float, default=DEFAULT_TIMEOUT_S, metavar="SECONDS"
            )
        return added

    command("demo", "tools", "run the worked example on the bundled graph")
    _recommend_flags(command("recommend", "tools", "answer a query, with ranked near-answers"))
    _query(command("diagnose", "tools", "say why a query is empty, and repair it"))
    _search_flags(command("search", "tools", "find terms by name"))
    describe = command("describe", "tools", "describe a term, or the graph's schema")
    describe.add_argument("term", nargs="?", help="an IRI or prefixed name; none for the graph")
    _serve_flags(command("serve", "serving", "run the MCP server"))
    _train_flags(command("train", "training", "train a bundle of vectors and a ranker"))
    _output_flags(command("export", "training", "write the facts for another trainer"))
    _evaluate_flags(command("evaluate", "training", "measure a bundle by link prediction"))
    return parser


def _graph_flags(parser: ArgumentParser, *, vectors: bool) -> None:
    add = parser.add_argument
    add(
        "--graph",
        action="append",
        default=[],
        help="an RDF file (repeat for several), an endpoint URL, demo, wikidata or dbpedia; "
        "with --config, the name of one of its graphs",
    )
    add("--config", type=Path, metavar="FILE", help="a TOML file of [graphs.NAME] tables")
    add("--type-predicate", metavar="IRI", help="the predicate that gives types, if not detected")
    parser.set_defaults(embeddings=None, no_train=False)
    if vectors:
        add("--embeddings", type=Path, metavar="DIR", help="a bundle from `trquery train`")
        add("--no-train", action="store_true", help="do not train vectors for a file graph")


def _query(parser: ArgumentParser) -> None:
    parser.add_argument("query", metavar="QUERY", help="SPARQL text, a file, or - for stdin")


def _recommend_flags(parser: ArgumentParser) -> None:
    _query(parser)
    add = parser.add_argument
    add("--top-k", type=int, default=10, metavar="N", help="answers to show (default 10)")
    add("--max-missing", type=int, default=1, metavar="N", help="patterns to lack (default 1)")
    add("--required", type=_ids, action="extend", default=[], metavar="IDS", help="such as 1,3")
    add("--scoring", choices=("auto", "paper"), default="auto")
    add("--strategy", choices=("auto", "trees"), default="auto")


def _search_flags(parser: ArgumentParser) -> None:
    parser.add_argument("text", help="a name, or a guess at one")
    parser.add_argument("--kind", choices=("any", "entity", "class", "predicate"), default="any")
    parser.add_argument("--limit", type=int, default=10, metavar="N")


def _serve_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--http", action="store_true", help="serve streamable HTTP at /mcp in place of stdio")
    add("--host", help="default 127.0.0.1; any other needs a token in TRQUERY_HTTP_TOKEN")
    add("--port", type=_port, metavar="N", help="default 8000")
    add("--allow-host", action="append", default=[], metavar="NAME", help="another Host to accept")
    add("--allow-origin", action="append", default=[], metavar="URL", help="an Origin to accept")


def _output_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR")
    add("--max-triples", type=_positive, default=2_000_000, metavar="N", help="from an endpoint")
    add("--max-seconds", type=_positive, default=1_800, metavar="N", help="of an endpoint's export")


def _train_flags(parser: ArgumentParser) -> None:
    _output_flags(parser)
    add = parser.add_argument
    add("--model", choices=("transe", "transh", "transr", "transd", "complex"), default="transe")
    add("--norm", type=int, choices=(1, 2), default=2)
    add("--dim", type=int, help="floats in a vector; by default it follows the graph's size")
    add("--epochs", type=int, help="the most passes; by default it stops when it stops improving")
    add("--seed", type=int, default=0)
    add("--valid", type=Path, metavar="FILE", help="RDF facts to watch for early stopping")
    add("--no-ranker", action="store_true", help="train the vectors only")
    add("--vectors", type=Path, metavar="DIR", help="import vectors trained elsewhere")


def _evaluate_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--embeddings", type=Path, metavar="DIR", help="the bundle to measure")
    add("--test", type=Path, required=True, metavar="FILE", help="RDF facts to predict")
    add("--known", type=Path, action="append", default=[], metavar="FILE", help="facts to filter")


def _ids(text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise ArgumentTypeError("give pattern ids with commas between, such as 1,3") from None


def _positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise ArgumentTypeError("give a whole number above 0")
    return int(text)


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65_535:
        raise ArgumentTypeError("give a number from 0 to 65535")
    return int(text)
