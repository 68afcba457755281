"""The command's subcommands and flags."""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Container
from functools import partial
from importlib.metadata import version
from pathlib import Path

from trquery_core.limits import DEFAULT_TIMEOUT_S, PAGE_TIMEOUT_S
from trquery_server.tools import TOOLS, Tool

TRAINING_COMMANDS = ("train", "export", "evaluate")
_FLAG_TYPES = {"integer": (int, "N"), "number": (float, "NUMBER")}


def build_parser(words: Container[str] | None = None) -> ArgumentParser:
    """The parser. `run` in its result names the function to run, in `commands`.

    A tool's flags need the core to be imported. Given the command line's `words`, only a tool that
    they name gets its flags.
    """
    parser = ArgumentParser(
        prog="trquery",
        description="Ranked near-answers and tested repairs for empty SPARQL queries.",
    )
    parser.add_argument("--version", action="version", version=f"trquery {version('trquery')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, run: str, summary: str) -> ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(run=run)
        if name != "demo":
            _graph_flags(added, vectors=name not in TRAINING_COMMANDS)
        if run.startswith("tools:") or name in ("demo", "evaluate", "check"):
            added.add_argument("--json", action="store_true", help="print the structured result")
        return added

    command("demo", "demo:demo", "show three empty queries answered, on the bundled graph")
    for tool in TOOLS.values():
        if tool.subcommand:
            added = command(tool.subcommand.name, "tools:call_tool", tool.subcommand.summary)
            if words is None or tool.subcommand.name in words:
                _tool_flags(added, tool)
    _query_flags(command("query", "querying:query", "run a query, with no limit on its rows"))
    _check_flags(command("check", "checking:check", "check query files against the graph"))
    _serve_flags(command("serve", "serving:serve", "run the MCP server"))
    _prepare_flags(command("prepare", "preparing:prepare", "map, index and train a graph ahead"))
    _train_flags(command("train", "training:train", "train a bundle of vectors and a ranker"))
    _output_flags(command("export", "training:export", "write the facts for another trainer"))
    _evaluate_flags(command("evaluate", "training:evaluate", "measure a bundle by link prediction"))
    return parser


def _graph_flags(parser: ArgumentParser, *, vectors: bool) -> None:
    add = parser.add_argument
    add(
        "--graph",
        action="append",
        default=[],
        help="an RDF file, folder, glob or zip (repeat for several), an endpoint URL, demo, "
        "wikidata or dbpedia; with --config, the name of one of its graphs",
    )
    add(
        "--config",
        type=Path,
        metavar="FILE",
        help="a TOML file of [graphs.NAME] tables, or a pyproject.toml",
    )
    add("--type-predicate", metavar="IRI", help="the predicate that gives types, if not detected")
    add("--strict", action="store_true", help="refuse a file with a bad line, and do not skip it")
    parser.set_defaults(embeddings=None, no_train=False)
    if vectors:
        add("--embeddings", type=Path, metavar="DIR", help="a bundle from `trquery train`")
        add("--no-train", action="store_true", help="train no vectors, and use no cached ones")


def _tool_flags(parser: ArgumentParser, tool: Tool) -> None:
    from trquery_core.arguments import arguments_of
    from trquery_server.schemas import plain_schema

    arguments = plain_schema(arguments_of(tool.method), "validation")["properties"]
    parser.set_defaults(tool=tool, arguments=list(arguments), format="text")
    if tool.subcommand and tool.subcommand.formats:
        formats = ("text", *tool.subcommand.formats)
        parser.add_argument("--format", choices=formats, help="default text")
    for place, (name, schema) in enumerate(arguments.items()):
        summary, default = schema.get("description", "").replace("%", "%%"), schema.get("default")
        if name in ("top_k", "limit"):  # Its own default object tells that it was left out.
            default = arguments_of(tool.method).model_fields[name].default
        flag = f"--{name.replace('_', '-')}"
        add = partial(parser.add_argument, default=default, choices=schema.get("enum"))
        if name == "query":
            add(name, metavar="QUERY", help="SPARQL text, a file, or - for stdin")
        elif place == 0:
            add(name, nargs="?" if "default" in schema else None, help=summary)
        elif schema["type"] == "array":
            add(flag, type=_ids, action="extend", metavar="IDS", help=f"{summary} Such as 1,3.")
        else:
            kind, metavar = _FLAG_TYPES.get(str(schema["type"]), (str, None))
            flags = (flag, "--timeout") if name == "timeout_s" else (flag,)
            add(*flags, type=kind, metavar=metavar, help=f"{summary} Default: {default}.")


def _query_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("query", metavar="QUERY", help="SPARQL text, a file, or - for stdin")
    add("--format", choices=("table", "csv", "tsv", "json"), default="table", help="default table")
    bind = "give a variable its value, as in actor=dbr:Franco_Nero; repeat for several"
    add("--bind", type=_binding, action="append", default=[], metavar="NAME=TERM", help=bind)
    _timeout_flag(parser, PAGE_TIMEOUT_S, "page of rows")


def _check_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    paths = "a file, or a folder of .rq, .sparql and Markdown files; default: the current folder"
    add("paths", nargs="*", type=Path, metavar="PATH", help=paths)
    add("--fix", action="store_true", help="mend the syntax, and what nobody could have meant")
    add("--no-fix", action="store_true", help="write nothing, whatever the settings say")
    add("--unsafe-fixes", action="store_true", help="add the other repairs that keep the question")
    add("--diff", action="store_true", help="show what --fix would change")
    add("--exclude", action="append", default=[], metavar="GLOB", help="files to leave out")
    add(
        "--ignore",
        type=_codes,
        action="extend",
        default=[],
        metavar="CODES",
        help="findings to drop, such as cross_product,deprecated",
    )
    add("--format", choices=("text", "github", "json"), help="default text")
    _timeout_flag(parser, DEFAULT_TIMEOUT_S, "query")


def _timeout_flag(parser: ArgumentParser, default: float, each: str) -> None:
    summary = f"seconds for each {each}; default {default:g}"
    flags = ("--timeout-s", "--timeout")
    parser.add_argument(*flags, type=float, default=default, metavar="NUMBER", help=summary)


def _serve_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--replies",
        choices=("both", "text"),
        default="both",
        help="text, for assistants, sends no structured results; the default is both",
    )
    add("--http", action="store_true", help="serve streamable HTTP at /mcp in place of stdio")
    add("--host", help="default 127.0.0.1; any other needs a token in TRQUERY_HTTP_TOKEN")
    add("--port", type=_port, metavar="N", help="default 8000")
    add("--allow-host", action="append", default=[], metavar="NAME", help="another Host to accept")
    add("--behind-gateway", action="store_true", help="a gateway signs users in: need no token")
    add("--allow-origin", action="append", default=[], metavar="URL", help="an Origin to accept")


def _prepare_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    dump = "a dump to read in place of the endpoint; repeat for several files"
    add("--from", dest="dump", type=Path, action="append", default=[], metavar="FILE", help=dump)
    add("--rebuild", action="store_true", help="read an endpoint again, even if no count changed")
    _budget_flags(parser)


def _output_flags(parser: ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    _budget_flags(parser)


def _budget_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--max-triples", type=_positive, default=2_000_000, metavar="N", help="from an endpoint")
    add("--max-seconds", type=_positive, default=1_800, metavar="N", help="of an endpoint's export")


def _train_flags(parser: ArgumentParser) -> None:
    _output_flags(parser)
    add = parser.add_argument
    add("--model", default="transe", help="default transe; an unknown name lists the others")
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


def _codes(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _binding(text: str) -> tuple[str, str]:
    name, equals, term = text.partition("=")
    if not (name and equals):
        raise ArgumentTypeError("give a variable's name, = and a term, such as city=dbr:Rome")
    return name, term


def _positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise ArgumentTypeError("give a whole number above 0")
    return int(text)


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65_535:
        raise ArgumentTypeError("give a number from 0 to 65535")
    return int(text)
