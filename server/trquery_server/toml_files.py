"""A TOML file of settings, whose faults are reported with their line."""

import re
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from trquery_core import InputError
from trquery_server.textfiles import read_text

_TYPOGRAPHIC = re.compile("[\u2018\u2019\u201c\u201d\u00a0]")


@dataclass(frozen=True)
class Table:
    """One table of a file. `keys` lead to it from the top."""

    path: Path
    text: str
    keys: tuple[str, ...]
    values: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> Self:
        """The whole file."""
        text = read_text(path)
        try:
            return cls(path, text, (), tomllib.loads(text))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path} is not valid TOML: {error}. {_hint(text, error)}") from None

    @property
    def folder(self) -> Path:
        """Where the file's relative paths start."""
        return self.path.absolute().parent

    def table(self, key: str) -> Self:
        """A table inside this one, which is empty if the file has none."""
        values = self.values.get(key, {})
        if not isinstance(values, dict):
            name = ".".join((*self.keys, key))
            raise self.fault(f"{key} must be a table, which starts with [{name}].", key)
        return type(self)(self.path, self.text, (*self.keys, key), values)

    def fault(self, message: str, key: str | None = None) -> InputError:
        """The error for a key: by default the first that the message names, or else the table."""
        key = key or next((w for w in re.findall(r"[\w-]+", message) if w in self.values), None)
        line = _line_of(self.text, (*self.keys, key) if key else self.keys)
        table = f", [{'.'.join(self.keys)}]" if self.keys else ""
        return InputError(f"{self.path}, line {line}{table}: {message}")


def _line_of(text: str, keys: Sequence[str]) -> int:
    """tomllib keeps no positions, so this finds the line in which renaming the key renames it."""
    lines = text.split("\n")
    *parents, key = keys or ("",)
    for number, line in enumerate(lines):
        if key and key in line:
            renamed = [*lines[:number], line.replace(key, f"{key}-moved"), *lines[number + 1 :]]
            with suppress(tomllib.TOMLDecodeError, KeyError):
                table = tomllib.loads("\n".join(renamed))
                for parent in parents:
                    table = table[parent]
                if f"{key}-moved" in table:
                    return number + 1
    return _line_of(text, parents) if parents else 1


def _hint(text: str, error: tomllib.TOMLDecodeError) -> str:
    place = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    if _TYPOGRAPHIC.search(line):
        return "The line has curly quotes or no-break spaces; type plain ones."
    if line.startswith("```"):
        return "Remove the Markdown fence."
    if "\\" in line:
        return "Write a Windows path in 'single quotes', or with forward slashes."
    return "Correct that line."
