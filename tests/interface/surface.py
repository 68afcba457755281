"""The public interface as data, and what one state of it has lost against an earlier one.

To freeze a release, run this file with that release's Python, and save what it prints in
`released/`, under the release's commit.
"""

import inspect
import json
import re
from pathlib import Path

import anyio
from mcp import Client

import trquery_core
import trquery_embeddings
from trquery_core.arguments import arguments_of
from trquery_core.config import GraphConfig, read_config
from trquery_server.flags import build_parser
from trquery_server.schemas import plain_schema
from trquery_server.server import build_server

ROOT = Path(trquery_core.__file__).parents[1]
LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")
RESTRICTIONS = (*LOWER_BOUNDS, *UPPER_BOUNDS, "enum", "pattern")


async def surface():
    async with Client(build_server({"demo": read_config({"source": "demo", "train": False})})) as c:
        tools = (await c.list_tools()).tools
    commands = next(a for a in build_parser()._actions if a.dest == "command").choices
    return {
        "arguments": {tool.name: _schema(_accepted(tool)) for tool in tools},
        "results": {tool.name: _schema(tool.output_schema, given=False) for tool in tools},
        "commands": {name: _flags(parser) for name, parser in commands.items()},
        "config": _schema(plain_schema(GraphConfig, "validation")),
        "functions": {
            "connect": _signature(trquery_core.connect),
            **{
                f"Graph.{name}": _signature(method)
                for name, method in inspect.getmembers(trquery_core.Graph, inspect.isfunction)
                if not name.startswith("_")
            },
        },
        "names": {
            package.__name__: [name for name in package.__all__ if hasattr(package, name)]
            for package in (trquery_core, trquery_embeddings)
        },
        "models": list(trquery_embeddings.MODELS),
        "warning codes": _warning_codes(),
    }


def losses(old, new, path=""):
    """One line for each thing that `old` has and `new` has removed, changed or narrowed."""
    key = path.rpartition("/")[2]
    if isinstance(old, dict) and isinstance(new, dict):
        for name, part in old.items():
            if name in new:
                yield from losses(part, new[name], f"{path}/{name}")
            elif key != "restrictions":
                yield f"{path}/{name} is gone"
        if key == "restrictions":
            yield from (f"{path}/{name} is new" for name in new if name not in old)
    elif not _holds(key, old, new):
        yield f"{path} was {old!r} and is {new!r}"


def _holds(key, old, new):
    if key in LOWER_BOUNDS:
        return new <= old
    if key in UPPER_BOUNDS:
        return new >= old
    if key == "nargs":
        return new == old or (old, new) == ("+", "*")  # Now there may be none as well.
    if key == "order":
        return new[: len(old)] == old
    if key in ("must give", "may be"):
        return set(new) <= set(old)
    if isinstance(old, list) and key != "default":
        return set(new) >= set(old)
    return new == old


def _accepted(tool):
    """What a tool really takes. Its listed schema leaves out null, for the sake of some hosts."""
    schema = plain_schema(arguments_of(getattr(trquery_core.Graph, tool.name)), "validation")
    listed = tool.input_schema["properties"]
    return schema | {
        "properties": {name: schema["properties"].get(name, s) for name, s in listed.items()}
    }


def _schema(schema, given=True):
    """What a caller gives may take more types and need fewer keys; a result is the reverse."""
    types = schema.get("type", [])
    found = {"accepts" if given else "may be": [types] if isinstance(types, str) else types}
    if given:
        found["restrictions"] = {key: schema[key] for key in RESTRICTIONS if key in schema}
    found |= {key: schema[key] for key in ["default" if given else "enum"] if key in schema}
    if "properties" in schema:
        found["must give" if given else "always has"] = schema.get("required", [])
        found["fields"] = {name: _schema(s, given) for name, s in schema["properties"].items()}
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            found[key] = _schema(schema[key], given)
    return found


def _flags(parser):
    actions = {name: a for a in parser._actions for name in a.option_strings or [a.dest]}
    return {
        "order": [name for name, action in actions.items() if not action.option_strings],
        "must give": [name for name, action in actions.items() if action.required],
        "flags": {
            name: {
                "action": type(action).__name__,
                "type": getattr(action.type, "__name__", "str"),
                "nargs": action.nargs,
                "default": action.default,
                "restrictions": {"enum": list(action.choices)} if action.choices else {},
            }
            for name, action in actions.items()
        },
    }


def _signature(function):
    parameters = inspect.signature(function).parameters.values()
    named = [p for p in parameters if p.kind is not p.VAR_KEYWORD]
    return {
        "names": [p.name for p in parameters],
        "order": [p.name for p in named if p.kind is not p.KEYWORD_ONLY],
        "must give": [p.name for p in named if p.default is p.empty],
        "defaults": {p.name: repr(p.default) for p in named if p.default is not p.empty},
    }


def _warning_codes():
    """The codes in the manual's tables that the source still holds."""
    pages = "\n".join(page.read_text("utf-8") for page in ROOT.glob("docs/**/*.md"))
    tables = "".join(re.findall(r"^\| code \|.*\n((?:\|.*\n)+)", pages, re.M))
    codes = set(re.findall(r"`([a-z_]+)`", "".join(re.findall(r"^\|[^|]*", tables, re.M))))
    files = (path for part in ("trquery_core", "server") for path in (ROOT / part).rglob("*.py"))
    source = "".join(path.read_text("utf-8") for path in files)
    return sorted(code for code in codes if f'"{code}"' in source)


if __name__ == "__main__":
    print(json.dumps(anyio.run(surface), indent=1, sort_keys=True))
