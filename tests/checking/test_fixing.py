"""What `--fix` writes, and what it leaves as it was."""

import json
import os
from pathlib import Path

import pytest

from trquery_core import GraphError
from trquery_core.graph import Graph
from trquery_server.checking import saved_text

GOOD = "SELECT ?p { ?p :livesIn :rome }\n"
MISSPELT = "# Romans, más o menos\nSELECT ?p {\n  ?p :lievsIn :rome  # by home\n}\n"
MENDED = MISSPELT.replace("lievs", "lives")
MANUAL = """\
# Queries with :lievsIn

```python
print("SELECT ?p { ?p :lievsIn :rome }")
```

1. In a list:

   ```sparql
   SELECT ?p {
     ?p :lievsIn :rome
   }
   ```

> ~~~SPARQL title="quoted"
> SELECT ?p {
>
>   ?p :knows ?q
>   ?q :lievsIn :oslo
> }
> ~~~

!!! note

    ```
    ASK { :ann :lievsIn :rome }
    ```

```sparql
?p :lievsIn ?where .
```

<!--
```sparql
SELECT nothing
```
-->
"""


@pytest.mark.parametrize(
    ("encoding", "mark", "line_end"),
    [("utf-8", "", "\n"), ("utf-8", "\ufeff", "\r\n"), ("utf-16-be", "\ufeff", "\r")],
)
def test_only_the_tokens_change_and_the_file_stays_itself(check, save, encoding, mark, line_end):
    def saved(text):
        return (mark + text.replace("\n", line_end)).encode(encoding)

    save({"a.rq": saved(MISSPELT.removesuffix("}\n"))})
    path, link, twin = Path("a.rq"), Path("link.rq"), Path("twin.rq")
    path.chmod(0o640)
    link.symlink_to(path)
    twin.hardlink_to(path)
    before = path.stat()

    assert check(link, "--fix")[:2] == (0, "")
    assert path.read_bytes() == twin.read_bytes() == saved(MENDED)
    assert link.is_symlink() and path.stat()[:6] == before[:6]  # Mode, inode, links and owner.


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_each_markdown_block_is_placed_and_fixed_where_it_stands(check, save, line_end):
    save({"docs/m.md": MANUAL.replace("\n", line_end)})
    status, out, err = check("docs")
    typos = [line.split(" ")[0] for line in out.splitlines() if "unknown_term" in line]

    assert (status, typos) == (3, ["docs/m.md:11:9:", "docs/m.md:19:8:", "docs/m.md:26:16:"])
    assert "Skipped 1 fragment." in err
    assert check("docs", "--fix", "--unsafe-fixes")[:2] == (0, "")
    lines = MANUAL.replace(":knows ?q", ":knows ?q .").split("\n")
    for at in (10, 18, 25):
        lines[at] = lines[at].replace("lievs", "lives")
    assert Path("docs/m.md").read_bytes() == line_end.join(lines).encode()


def test_diff_shows_the_fix_and_writes_nothing(check, save):
    save({"a.rq": MISSPELT})
    status, out, _ = check("a.rq", "--diff")

    assert (status, Path("a.rq").read_text("utf-8")) == (3, MISSPELT)
    assert "-  ?p :lievsIn :rome  # by home\n+  ?p :livesIn :rome  # by home\n" in out


def test_a_pasted_reply_is_unwrapped_only_in_a_query_file(check, save):
    reply = f"Try this:\n```sparql\n{GOOD}```\nIt lists Romans.\n"
    save({"a.rq": reply, "notes.txt": reply})

    assert check("a.rq", "--fix")[0] == 0
    assert Path("a.rq").read_text() == f"# Try this:\n{GOOD}# It lists Romans.\n"
    check("notes.txt", "--fix", "--unsafe-fixes")
    assert Path("notes.txt").read_text() == reply


def test_an_unsafe_fix_is_written_only_when_asked_for(check, save):
    text, fixed = 'ASK { ?p rdfs:label "Rome" }', 'ASK { ?p rdfs:label "Rome"@en }'
    save({"a.rq": text})
    status, _, err = check("a.rq", "--fix")

    assert (status, Path("a.rq").read_text()) == (3, text)
    assert "1 that --unsafe-fixes would change" in err
    assert (check("a.rq", "--fix", "--unsafe-fixes")[0], Path("a.rq").read_text()) == (0, fixed)


def test_no_fix_changes_the_question(check, save):
    save({"a.rq": (text := "SELECT ?p { ?p :livesIn :rome ; :shoeSize 44 }")})

    assert (check("a.rq", "--fix", "--unsafe-fixes")[0], Path("a.rq").read_text()) == (3, text)


def test_a_full_disk_loses_nothing_and_the_other_files_are_reported(check, save, monkeypatch):
    save(dict.fromkeys(("a.rq", "b.rq", "c.rq"), MISSPELT))
    failures = iter([False, True])

    def sync(_):
        if next(failures, False):
            raise OSError(28, os.strerror(28))

    monkeypatch.setattr(saved_text.os, "fsync", sync)
    status, out, err = check(".", "--fix", "--json")
    reports = json.loads(out)["files"]

    assert (status, [each["written"] for each in reports]) == (2, [True, False, True])
    assert "No space" in reports[1]["error"] and "Fixed a.rq" in err
    assert [Path(name).read_text("utf-8") for name in ("b.rq", "c.rq")] == [MISSPELT, MENDED]


def test_what_was_written_is_reported_though_the_graph_fails_later(check, save, monkeypatch):
    async def check_query(graph, text, *arguments, real=Graph.check_query, **options):
        if text == GOOD:
            raise GraphError("The graph went away.")
        return await real(graph, text, *arguments, **options)

    save({"a.rq": MISSPELT, "b.rq": GOOD})
    monkeypatch.setattr(Graph, "check_query", check_query)
    status, out, err = check(".", "--fix", "--json")

    assert (status, [each["written"] for each in json.loads(out)["files"]]) == (1, [True])
    assert "went away" in err


def test_a_file_that_changed_meanwhile_is_not_written(save):
    save({"a.rq": MISSPELT})
    read = saved_text.SavedText.read(Path("a.rq"))
    save({"a.rq": GOOD})

    with pytest.raises(saved_text.InputError, match="changed while"):
        read.replace(MENDED)
    assert Path("a.rq").read_text() == GOOD
