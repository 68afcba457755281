"""The SPARQL blocks of a Markdown file."""

import re
from collections.abc import Iterator

from markdown_it import MarkdownIt

from trquery_server.checking.blocks import Block, lines_of

SUFFIXES = (".md", ".markdown", ".mdx", ".qmd", ".rmd")
_SPARQL = re.compile(r"(?:\{code(?:-block)?\}\s*|\{\s*\.?)?(?:sparql|rq)(?![\w-])", re.I)
_OPENS_A_QUERY = re.compile(
    r"(?:\s|#.*|PREFIX\s+\S*\s*<\S*>|BASE\s*<\S*>)*+"
    r"(?:SELECT\s+(?:DISTINCT\s+)?(?:[?$]\w|\([^?\n]*\?\w|\*\s*(?:WHERE\s*)?\{)"
    r"|(?:ASK|CONSTRUCT)\s*(?:WHERE\s*)?\{|DESCRIBE\s+[<?])",
    re.I,
)


def sparql_blocks(text: str) -> Iterator[Block]:
    """Each fenced block that is marked as SPARQL, or has no language and opens as a query does."""
    lines = lines_of(text)
    # With indented code off, the fences inside MkDocs' admonitions and tabs are found too.
    for token in MarkdownIt("commonmark").disable(["code", "inline"]).parse(text):
        if token.type != "fence" or not token.map or not token.content.strip():
            continue
        info = token.info.strip()
        if _SPARQL.match(info) if info else _OPENS_A_QUERY.match(token.content):
            first, contents = token.map[0] + 1, lines_of(token.content)
            own = lines[first : first + len(contents)]
            margins = tuple(map(_margin, own, contents))
            yield Block(first, tuple(own), margins)


def _margin(line: str, content: str) -> str:
    """What a list or a quotation puts before a block's line. The parser may expand a tab."""
    line, content = line.rstrip("\r\n"), content.rstrip("\n")
    if not line.endswith(content):
        content = content.lstrip(" ")
    return line[: len(line) - len(content)]
