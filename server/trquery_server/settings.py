"""The graphs that the command's flags, a TOML config file or the repository's settings name."""

from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path

from trquery_core import InputError
from trquery_core.config import GraphConfig, expanded, is_url, read_config
from trquery_server.project import Project
from trquery_server.toml_files import Table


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
    """The only graph named, or else the repository's usual one."""
    graphs = named_graphs(options)
    name = usual_graph(graphs, Project.find(options.config)) if len(graphs) > 1 else min(graphs)
    if name is None:
        raise InputError(
            f"The config has several graphs; add --graph with one of: {', '.join(graphs)}."
        )
    return graphs[name]


def usual_graph(graphs: Mapping[str, GraphConfig], project: Project) -> str | None:
    """The graph for work that names none: the only one, or the one that `graph` names."""
    names = graphs if len(graphs) == 1 else project.settings.graph
    return next((name for name in names if name in graphs), None)


def choose_graphs(
    sources: Sequence[str], config_file: Path | None, overrides: Mapping[str, object]
) -> dict[str, GraphConfig]:
    """The configured graphs, or those of them that `--graph` names; else the one that it gives."""
    if config_file:
        graphs = read_config_file(config_file)
    else:
        graphs = _found_graphs(sources)
        if not graphs:
            graphs, sources = _graph_of(sources), ()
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
    """Every graph of a config file or a `pyproject.toml`. Paths start from the file's folder."""
    document = Table.read(path)
    is_project = "tool" in document.values
    graphs = _project_graphs(Project.of(document)) if is_project else _config_graphs(document)
    if not graphs:
        table = "[tool.trquery.graphs.NAME]" if is_project else "[graphs.NAME]"
        raise InputError(f'{path} needs a {table} table for each graph, with source = "...".')
    return graphs


def _found_graphs(sources: Sequence[str]) -> dict[str, GraphConfig]:
    """The graphs of the nearest `pyproject.toml`, unless `--graph` gives a source of its own."""
    if any(is_url(source) or Path(source).is_file() for source in sources):
        return {}
    project = Project.find(None)
    graphs = _project_graphs(project)
    if not graphs.keys() >= set(sources):
        return {}
    if project.table and any(graphs[name].token_command for name in sources or graphs):
        raise InputError(
            f"{project.table.path} sets a token_command, and a program is run only from a file "
            f"that you name. If you trust it, add --config {project.table.path}."
        )
    return graphs


def _graph_of(sources: Sequence[str]) -> dict[str, GraphConfig]:
    if not sources:
        raise InputError(
            "No graph is named. Give --graph with an RDF file, an endpoint URL or a preset "
            "(demo, wikidata, dbpedia), or --config with a TOML file, or set `graph` under "
            "[tool.trquery] in pyproject.toml."
        )
    config = read_config({"source": sources})
    is_named = not (is_url(sources[0]) or _is_path(sources[0], config))
    return {sources[0] if is_named else "default": config}


def _project_graphs(project: Project) -> dict[str, GraphConfig]:
    """`graph` is a source where no other key defines the graphs, and otherwise a name."""
    table, settings = project.table, project.settings
    if table is None:
        return {}
    graphs = _graph_tables(table.table("graphs"))
    if settings.config:
        path = project.root / expanded(settings.config)
        if not path.is_file():
            raise table.fault(f"config names {path}, which is no file. Check the path.")
        graphs = _config_graphs(Table.read(path)) | graphs
    if settings.graph and not graphs:
        try:
            given = _graph_of(settings.graph)
        except InputError as error:
            raise table.fault(str(error), "graph") from None
        graphs = {name: _anchored(config, project.root) for name, config in given.items()}
    elif unknown := [name for name in settings.graph if name not in graphs]:
        raise table.fault(f"graph takes a name ({', '.join(graphs)}), not {unknown[0]!r}.")
    if graphs and (unknown := [name for name in settings.queries if name not in graphs]):
        message = f"No graph is called {unknown[0]!r}. The graphs are: {', '.join(graphs)}."
        raise table.table("queries").fault(message, unknown[0])
    return graphs


def _config_graphs(document: Table) -> dict[str, GraphConfig]:
    if unknown := [key for key in document.values if key != "graphs"]:
        message = f"unknown key {unknown[0]!r}. Settings go under [graphs.NAME]."
        raise document.fault(message, unknown[0])
    return _graph_tables(document.table("graphs"))


def _graph_tables(tables: Table) -> dict[str, GraphConfig]:
    graphs = {}
    for name, values in tables.values.items():
        if not isinstance(values, dict):
            header = f"[{'.'.join(tables.keys)}.NAME]"
            raise tables.fault(f'Each graph needs a {header} table, with source = "...".', name)
        table = tables.table(name)
        try:
            graphs[name] = _anchored(read_config(values), table.folder)
        except InputError as error:
            raise table.fault(str(error)) from None
    return graphs


def _anchored(config: GraphConfig, folder: Path) -> GraphConfig:
    sources = tuple(
        str(folder / expanded(source)) if _is_path(source, config) else source
        for source in config.source
    )
    embeddings = config.embeddings and folder / expanded(config.embeddings)
    examples = tuple(str(folder / expanded(each)) for each in config.examples)
    return config.model_copy(
        update={"source": sources, "embeddings": embeddings, "examples": examples}
    )


def _is_path(source: str, config: GraphConfig) -> bool:
    return bool(config.files) and source != "demo"
