"""Which files are checked. Every glob is read as a line of a `.gitignore` is."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from pathspec import GitIgnoreSpec

from trquery_core import InputError
from trquery_server.checking.markdown import SUFFIXES as MARKDOWN_SUFFIXES

QUERY_SUFFIXES = (".rq", ".sparql")
_OTHER_PEOPLES = frozenset({"node_modules", "site-packages", "venv"})


class Globs:
    """Patterns for the paths under a folder."""

    def __init__(self, root: Path, patterns: Iterable[str]) -> None:
        self._root = root
        try:
            self._spec = GitIgnoreSpec.from_lines(patterns)
        except ValueError as error:
            raise InputError(f"{error}. Write it as a line of a .gitignore.") from None

    @classmethod
    def typed(cls, root: Path, patterns: Iterable[str]) -> "Globs":
        """Patterns as people write paths: with a leading `./`, in full, or with backslashes."""
        plain = (each.replace("\\", "/").removeprefix(root.as_posix()) for each in patterns)
        return cls(root, (each[1:] if each.startswith("./") else each for each in plain))

    def match(self, path: Path) -> bool:
        """Whether a pattern takes in the path, or a folder that holds it."""
        whole = Path(os.path.abspath(path))  # noqa: PTH100 - it drops `..` and keeps links
        relative = whole.relative_to(self._root) if whole.is_relative_to(self._root) else path
        return self._spec.match_file(relative.as_posix() + ("/" if path.is_dir() else ""))


def files_to_check(paths: Sequence[Path], excluded: Sequence[Globs]) -> list[Path]:
    """The files that are named, whatever their suffix, and those with queries in the folders."""
    files: dict[str, Path] = {}
    for path in paths:
        if not os.path.exists(path):  # noqa: PTH110 - never raises
            raise InputError(f"{path} does not exist. Give query files, or folders of them.")
        for file in sorted(_inside(path)) if path.is_dir() else [path]:
            files.setdefault(os.path.realpath(file), file)
    if not files:
        named = ", ".join(map(str, paths))
        raise InputError(f"No .rq or .sparql file, or Markdown, is in {named}. Name the files.")
    return [file for file in files.values() if not any(globs.match(file) for globs in excluded)]


def _inside(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}. Check its rights.")

    ignored = {folder: _ignored_from_above(folder)}
    for parent_name, folders, names in os.walk(folder, onerror=refuse):
        parent = Path(parent_name)
        rules = [*ignored.pop(parent), *_gitignore(parent)]
        folders[:] = [name for name in folders if _is_searched(parent / name, rules)]
        ignored |= {parent / name: rules for name in folders}
        wanted = (n for n in names if n.lower().endswith((*QUERY_SUFFIXES, *MARKDOWN_SUFFIXES)))
        yield from (parent / name for name in wanted if _is_searched(parent / name, rules))


def _is_searched(path: Path, ignored: Sequence[Globs]) -> bool:
    is_hidden = path.name.startswith(".") or path.name in _OTHER_PEOPLES
    return not is_hidden and not any(globs.match(path) for globs in ignored)


def _ignored_from_above(folder: Path) -> list[Globs]:
    """What the folder's repository ignores. A folder that is named is searched even if ignored."""
    rules: list[Globs] = []
    whole = folder.resolve()
    for below, parent in zip((whole, *whole.parents), whole.parents, strict=False):
        if (below / ".git").exists():
            return [globs for globs in rules if not globs.match(folder)]
        rules += _gitignore(parent)
    return []


def _gitignore(folder: Path) -> list[Globs]:
    try:
        lines = (folder / ".gitignore").read_text("utf-8-sig", errors="replace").splitlines()
        return [Globs(Path(os.path.abspath(folder)), lines)]  # noqa: PTH100
    except (OSError, InputError):
        return []
