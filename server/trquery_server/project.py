"""A repository's own settings: the `[tool.trquery]` table of its `pyproject.toml`."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from trquery_core.arguments import Timeout, explain_invalid
from trquery_core.config import Strings
from trquery_core.limits import DEFAULT_TIMEOUT_S
from trquery_server.toml_files import Table

FILE_NAME = "pyproject.toml"


class ProjectSettings(BaseModel):
    """The keys. Each is spelled as its flag is, or with underscores."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        alias_generator=lambda name: name.replace("_", "-"),
        validate_by_name=True,
    )

    graph: Strings = ()
    config: Path | None = None
    graphs: dict[str, Any] = {}
    queries: dict[str, Strings] = Field(default={}, description="Each graph's files, as globs.")
    exclude: Strings = ()
    ignore: Strings = ()
    fix: bool = False
    unsafe_fixes: bool = False
    format: Literal["text", "github", "json"] = "text"
    timeout_s: Timeout = DEFAULT_TIMEOUT_S


@dataclass(frozen=True)
class Project:
    """The settings, and the table that they were read from, if there is one."""

    settings: ProjectSettings
    table: Table | None = None

    @classmethod
    def find(cls, config_file: Path | None) -> Self:
        """The file that `--config` names, or else the nearest that has the table."""
        if config_file and config_file.name == FILE_NAME:
            return cls.of(Table.read(config_file))
        for folder in (Path.cwd(), *Path.cwd().parents):
            path = folder / FILE_NAME
            # A file that does not name us need not be valid. UTF-16 has a NUL after each letter.
            if os.access(path, os.R_OK) and b"trquery" in path.read_bytes().replace(b"\0", b""):
                document = Table.read(path)
                if "trquery" in document.table("tool").values:
                    return cls.of(document)
        return cls(ProjectSettings())

    @classmethod
    def of(cls, document: Table) -> Self:
        """The settings of one file."""
        table = document.table("tool").table("trquery")
        try:
            return cls(ProjectSettings.model_validate(table.values), table)
        except ValidationError as error:
            known = {field.alias or "": field for field in ProjectSettings.model_fields.values()}
            raise table.fault(explain_invalid(error, known, "setting")) from None

    @property
    def root(self) -> Path:
        """Where the settings' paths and globs start."""
        return self.table.folder if self.table else Path.cwd()
