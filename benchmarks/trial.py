"""A trial of two models on a renamed Wikidata extract: one with TrQuery, one with a bare endpoint.

    python -m benchmarks.trial FOLDER make --data DIR       # graph.nt and questions.json
    python -m benchmarks.trial FOLDER make --data DIR --skip 40   # the questions before those
    python -m benchmarks.trial FOLDER ARM next              # the question at hand
    python -m benchmarks.trial FOLDER ARM tools URL         # what an MCP host would show
    python -m benchmarks.trial FOLDER ARM call URL TOOL JSON
    python -m benchmarks.trial FOLDER ARM sparql URL QUERY
    python -m benchmarks.trial FOLDER ARM answer QUERY      # hands in, and shows the next question
    python -m benchmarks.trial FOLDER score URL

Every id and the address are changed, so that nothing can be recalled. Each call is logged in
FOLDER/ARM.jsonl, with the question that it belongs to and its reply.
"""

import gzip
import json
import re
import sys
from pathlib import Path
from statistics import fmean, median
from typing import Any

from tests.support.no_service import has_service

SITE = "http://kb.example.org/"
QUESTIONS, LONGEST_REPLY = 40, 20_000
PREFIXES = {
    "wd": f"{SITE}entity/",
    "wdt": f"{SITE}prop/direct/",
    "p": f"{SITE}prop/",
    "ps": f"{SITE}prop/statement/",
    "pq": f"{SITE}prop/qualifier/",
    "wikibase": "http://wikiba.se/ontology#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "skos": "http://www.w3.org/2004/02/skos/core#",
    "schema": "http://schema.org/",
    "xsd": "http://www.w3.org/2001/XMLSchema#",
}
_ID = re.compile(r"(<http://www\.wikidata\.org/[a-z/-]*)([QP])(\d+)")
_PRIMES = {"Q": 200_000_033, "P": 20_011}


def renamed(text: str) -> str:
    def other(found: re.Match[str]) -> str:
        return f"{found[1]}{found[2]}{(int(found[3]) * 7_919 + 101) % _PRIMES[found[2]]}"

    return _ID.sub(other, text).replace("<http://www.wikidata.org/", f"<{SITE}")


def make(folder: Path, data: Path, skip: int = 0) -> None:
    """The last questions of the reported half, which `benchmarks.readings` reaches last."""
    from benchmarks.large_questions import FOLDERS, questions
    from trquery_core.query.printer import print_query

    folder.mkdir(exist_ok=True)
    plain = {
        asked.gold: asked
        for asked in questions(data, "wikidata", tuning=False)
        if "SERVICE" not in asked.gold.upper()
    }
    chosen = list(plain.values())[-QUESTIONS - skip : -skip or None]
    rows = [
        {"question": each.question, "gold": renamed(print_query(each.query))} for each in chosen
    ]
    (folder / "questions.json").write_text(json.dumps(rows), "utf-8")
    with (
        gzip.open(data / FOLDERS["wikidata"] / "graph.nt.gz", "rt", encoding="utf-8") as old,
        (folder / "graph.nt").open("w", encoding="utf-8") as new,
    ):
        while lines := old.readlines(1 << 22):
            new.write(renamed("".join(lines)))


def declared(query: str) -> str:
    """With the prefixes that a Wikibase's own query service would know."""
    if has_service(query):
        raise SystemExit("This endpoint takes no SERVICE clause.")
    return "".join(f"PREFIX {name}: <{iri}> " for name, iri in PREFIXES.items()) + query


class Arm:
    """One model's way through the questions."""

    def __init__(self, folder: Path, name: str) -> None:
        self._path = folder / f"{name}.jsonl"
        self._questions = json.loads((folder / "questions.json").read_text("utf-8"))

    def log(self) -> list[dict[str, Any]]:
        lines = self._path.read_text("utf-8").split("\n") if self._path.exists() else []
        return [json.loads(line) for line in lines if line]

    @property
    def _place(self) -> int:
        return sum(entry["kind"] == "answer" for entry in self.log())

    def _note(self, kind: str, sent: str, reply: str) -> str:
        entry = {"question": self._place, "kind": kind, "sent": sent, "reply": reply}
        with self._path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(entry) + "\n")
        return reply

    def next(self) -> str:
        if (place := self._place) >= len(self._questions):
            return "All questions are answered."
        return f"Question {place + 1} of {QUESTIONS}: {self._questions[place]['question']}"

    def answer(self, query: str) -> str:
        declared(query)
        self._note("answer", query, "")
        return self.next()

    def sparql(self, url: str, query: str) -> str:
        import httpx

        headers, form = {"Accept": "text/tab-separated-values"}, {"query": declared(query)}
        try:
            text = httpx.post(url, data=form, headers=headers, timeout=90, trust_env=False).text
        except httpx.HTTPError as error:
            text = f"The query failed: {error!r}"
        cut = "\n[cut]" if len(text) > LONGEST_REPLY else ""
        return self._note("sparql", query, text[:LONGEST_REPLY] + cut)

    def tools(self, url: str) -> str:
        async def listed(client: Any) -> str:
            tools = (await client.list_tools()).tools
            lines = (
                f"{each.name}({', '.join(each.input_schema['properties'])}): {each.description}"
                for each in tools
            )
            return "\n".join([client.instructions, "", *lines])

        return self._note("tools", "", _with_client(url, listed))

    def call(self, url: str, tool: str, arguments: str) -> str:
        async def called(client: Any) -> str:
            return str((await client.call_tool(tool, json.loads(arguments))).content[0].text)

        return self._note(tool, arguments, _with_client(url, called))


def _with_client(url: str, work: Any) -> str:
    import anyio
    from mcp import Client

    async def run() -> str:
        async with Client(url) as client:
            return str(await work(client))

    return anyio.run(run)


def score(folder: Path, url: str) -> None:
    from benchmarks.harness import bare_client
    from benchmarks.spoiled_entities import is_right

    golds = [row["gold"] for row in json.loads((folder / "questions.json").read_text("utf-8"))]
    print("| arm | answered | right | calls | characters | median characters | wrong |")
    print("|---|--:|--:|--:|--:|--:|---|")
    with bare_client(url) as bare:
        for path in sorted(folder.glob("*.jsonl")):
            log = Arm(folder, path.stem).log()
            answers = [entry["sent"] for entry in log if entry["kind"] == "answer"]
            right = [is_right(bare, declared(a), g) for a, g in zip(answers, golds, strict=False)]
            calls = [entry for entry in log if entry["kind"] not in ("answer", "tools")]
            own = [[e["reply"] for e in calls if e["question"] == at] for at in range(len(answers))]
            sizes = [sum(map(len, replies)) for replies in own]
            wrong = " ".join(str(at) for at, is_so in enumerate(right, 1) if not is_so)
            print(
                f"| {path.stem} | {len(answers)} | {sum(right)} | {fmean(map(len, own)):.2f} "
                f"| {fmean(sizes):,.0f} | {median(sizes):,.0f} | {wrong} |"
            )


if __name__ == "__main__":
    match sys.argv[1:]:
        case [folder, "make", "--data", data]:
            make(Path(folder), Path(data))
        case [folder, "make", "--data", data, "--skip", skip]:
            make(Path(folder), Path(data), int(skip))
        case [folder, "score", url]:
            score(Path(folder), url)
        case [folder, arm, "next" | "tools" | "call" | "sparql" | "answer" as step, *rest]:
            print(getattr(Arm(Path(folder), arm), step)(*rest))
        case _:
            raise SystemExit(__doc__)
