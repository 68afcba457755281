"""The graphs that the command's flags or the TOML config file name."""

import re
import tomllib
from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from trquery_core import InputError
from trquery_core.config import GraphConfig, expanded, is_url, read_config
from trquery_server.textfiles import read_text

_TYPOGRAPHIC = re.compile("[\u2018\u2019\u201c\u201d\u00a0]")


def named_graphs(options: Namespace) -> dict[str, GraphConfig]:
    """Every graph named, with the flags laid over the config's settings."""
    flags = {
        "embeddings": options.embeddings,
        "type_predicate": options.type_predicate,
        "strict": options.strict or None,
        "train": False if options.no_train else None,
    }
    overrides = {key: value for key, value in flags.items() if value is not None}
    return choose_graphs(options.graph, options.config, overrides)


def one_graph(options: Namespace) -> GraphConfig:
    """The only graph named."""
    graphs = named_graphs(options)
    if len(graphs) > 1:
        raise InputError(
            f"The config has several graphs; add --graph with one of: {', '.join(graphs)}."
        )
    return next(iter(graphs.values()))


def choose_graphs(
    sources: Sequence[str], config_file: Path | None, overrides: Mapping[str, object]
) -> dict[str, GraphConfig]:
    """The config's graphs, or those of them that `--graph` names; else the one that it gives."""
    if config_file is None:
        if not sources:
            raise InputError(
                "No graph is named. Give --graph with an RDF file, an endpoint URL or a preset "
                "(demo, wikidata, dbpedia), or --config with a TOML file."
            )
        config = read_config({"source": sources, **overrides})
        is_named = not (is_url(sources[0]) or _is_path(sources[0], config))
        return {sources[0] if is_named else "default": config}
    graphs = read_config_file(config_file)
    if unknown := [name for name in sources if name not in graphs]:
        raise InputError(
            f"With --config, --graph takes a name from it ({', '.join(graphs)}), "
            f"and {'a URL' if is_url(unknown[0]) else unknown[0]} is not one."
        )
    chosen = {name: graphs[name] for name in sources} or graphs
    if "embeddings" in overrides and len(chosen) > 1:
        raise InputError("--embeddings suits one graph. Set `embeddings` for each in the config.")
    return {
        name: read_config({**graph.model_dump(), **overrides}) for name, graph in chosen.items()
    }


def read_config_file(path: Path) -> dict[str, GraphConfig]:
    """Every `[graphs.NAME]` table. Relative paths start from the file's own folder."""
    document = _parse(path)
    if unknown := [key for key in document if key != "graphs"]:
        raise InputError(f"{path}: unknown key {unknown[0]!r}. Settings go under [graphs.NAME].")
    tables = document.get("graphs")
    if not (
        tables and isinstance(tables, dict) and all(isinstance(t, dict) for t in tables.values())
    ):
        raise InputError(f'{path} needs a [graphs.NAME] table for each graph, with source = "...".')
    graphs = {}
    for name, table in tables.items():
        try:
            graphs[name] = _anchored(read_config(table), path.absolute().parent)
        except InputError as error:
            raise InputError(f"{path}, [graphs.{name}]: {error}") from None
    return graphs


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1 if place else -1]
        hint = "Correct that line."
        if _TYPOGRAPHIC.search(line):
            hint = "The line has curly quotes or no-break spaces; type plain ones."
        elif line.startswith("```"):
            hint = "Remove the Markdown fence."
        elif "\\" in line:
            hint = "Write a Windows path in 'single quotes', or with forward slashes."
        raise InputError(f"{path} is not valid TOML: {error}. {hint}") from None


def _anchored(config: GraphConfig, folder: Path) -> GraphConfig:
    sources = tuple(
        str(folder / expanded(source)) if _is_path(source, config) else source
        for source in config.source
    )
    embeddings = config.embeddings and folder / expanded(config.embeddings)
    return config.model_copy(update={"source": sources, "embeddings": embeddings})


def _is_path(source: str, config: GraphConfig) -> bool:
    return bool(config.files) and source != "demo"
