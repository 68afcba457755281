"""The smallest edits after which the user's own text reads as a changed query."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from trquery_core.errors import InputError
from trquery_core.query import model as m
from trquery_core.query.parse.parser import STANDARD_PREFIXES, Parsed, parse
from trquery_core.query.parse.positions import Written, lines_and_columns
from trquery_core.query.parse.tokens import Token, tokenize, unescape
from trquery_core.query.print_terms import TermPrinter
from trquery_core.query.printer import print_query
from trquery_core.query.restating import Restater
from trquery_core.query.terms import is_iri, is_literal, literal_parts
from trquery_core.query.text_edits import Splice, Word, space_before, spliced, splices_to
from trquery_core.query.walk import find, rewrite
from trquery_core.query.well_known import WELL_KNOWN
from trquery_core.results import TextEdit

_SPELLING = re.compile(r"^\w+://(?:www\.)?|[#/]+$")


class Patch(NamedTuple):
    """Edits in order, each placed in the text as it was, and the text after them all."""

    edits: list[TextEdit]
    patched: str


def patch(parsed: Parsed, repaired: m.Query, *, bare: bool = False) -> Patch:
    """Edit the text that was parsed so that it means `repaired`, and is standard SPARQL.

    Comments always stay. So does what surrounds the query, unless `bare` is set: then a fence goes,
    and prose becomes a comment. Raises InputError for a query that cannot be printed.
    """
    text, wanted = parsed.text, _canonical(repaired)
    for splices in _attempts(parsed, repaired):
        if _reads_as(spliced(text, splices), parsed.written.own_prefixes) == wanted:
            break
    else:
        splices = _wholesale(parsed, repaired)
    if bare:
        splices = sorted([*splices, *_unwrapping(text, parsed.written.extent)])
    places = lines_and_columns(text, [splice.start for splice in splices])
    edits = [
        TextEdit(line=line, column=column, old=text[start:end], new=new)
        for (line, column), (start, end, new) in zip(places, splices, strict=True)
    ]
    return Patch(edits, spliced(text, splices))


def _attempts(parsed: Parsed, repaired: m.Query) -> Iterator[list[Splice]]:
    """Edits that should do, the smallest first."""
    text, written = parsed.text, parsed.written
    declared = {**written.inferred, **_corrected_prefixes(written, repaired)}
    written = written.under(declared)
    prefixes = {**parsed.prefixes, **declared}
    added, free = _new_prefixes(written, prefixes, repaired)
    restater = Restater(text, written, {**prefixes, **added, **free})
    prologue = _prologue(text, written, {**declared, **added})
    for body in (restater.restated, restater.reprinted):
        words = [_standard(word, written) for word in body(repaired)]
        yield splices_to(text, written.raw, [*prologue, *words])


def _wholesale(parsed: Parsed, repaired: m.Query) -> list[Splice]:
    """The printed query in place of the first token, and every other token removed."""
    whole = Word(Token("query", print_query(repaired, parsed.prefixes), -1))
    return splices_to(parsed.text, parsed.written.raw, [whole])


def _reads_as(text: str, prefixes: Mapping[str, str]) -> str | None:
    with suppress(InputError):
        return _canonical(parse(text, prefixes).query)
    return None


def _canonical(query: m.Query) -> str:
    """Text that is the same for queries which differ only in the labels of their blank nodes."""
    hidden = dict.fromkeys(variable for variable in find(query, m.Var) if variable.hidden)
    names = {variable: m.Var(f"b{at}", hidden=True) for at, variable in enumerate(hidden)}
    if names:
        query = rewrite(query, lambda x: names.get(x, x) if isinstance(x, m.Var) else x)
    return print_query(query)


def _terms(query: m.Query) -> list[m.Term]:
    """The IRIs and literals among a query's strings, which include its operators."""
    return [x for x in find(query, str) if is_literal(x) or (is_iri(x) and x.endswith(">"))]


def _iris(query: m.Query) -> Counter[m.Term]:
    terms = _terms(query)
    datatypes = [literal_parts(term).datatype for term in terms if is_literal(term)]
    return Counter([*filter(is_iri, terms), *(f"<{name}>" for name in datatypes if name)])


def _corrected_prefixes(written: Written, repaired: m.Query) -> dict[str, str]:
    """The prefixes whose names have moved together to another namespace, with that namespace."""
    before, after = _iris(written.query), _iris(repaired)
    arrived = [term for term in after if term not in before]
    if not arrived:
        return {}
    prefixes = {**written.namespaces.declared, **written.namespaces.assumed}
    moves: Counter[tuple[str, str]] = Counter()
    stayed: Counter[str] = Counter()
    names = Counter(token.text for token in written.tokens if token.kind == "name")
    for name, uses in names.items():
        prefix, _, local = unescape(name, 0).partition(":")
        if f"<{prefixes[prefix]}{local}>" in after:
            stayed[prefix] += uses
        elif local:
            for term in arrived:
                if term.endswith((f"/{local}>", f"#{local}>", f":{local}>")):
                    moves[prefix, term[1 : -len(local) - 1]] += uses
    known = {**WELL_KNOWN, **written.own_prefixes}
    corrected: dict[str, str] = {}
    for (prefix, namespace), uses in moves.most_common():
        # To give `foaf:` the namespace of `schema:` would be a small edit, but a misleading one.
        is_respelling = _SPELLING.sub("", prefixes[prefix]) == _SPELLING.sub("", namespace)
        is_bound_rightly = known.get(prefix) == prefixes[prefix] or namespace in prefixes.values()
        if uses > 2 * stayed[prefix] and (is_respelling or not is_bound_rightly):
            corrected.setdefault(prefix, namespace)
    return corrected


def _new_prefixes(
    written: Written, prefixes: Mapping[str, str], repaired: m.Query
) -> tuple[dict[str, str], dict[str, str]]:
    """Prefixes for the new terms: those worth a PREFIX line, and those that need none.

    A query that leans on its graph's prefixes may lean on more. A term in full is one edit, so a
    line is added only for a standard prefix or one that is used twice.
    """
    known = {**written.own_prefixes, **WELL_KNOWN, **written.own_prefixes}
    spare = {name: known[name] for name in known if name not in prefixes}
    before = set(_terms(written.query))
    uses: Counter[str] = Counter()
    for term in _terms(repaired):
        if term not in before:
            printer = TermPrinter({**prefixes, **spare})
            printer.node(term)
            uses.update(name for name in printer.used if name in spare)
    leans = any(name in written.own_prefixes for name in written.namespaces.assumed)
    free = {name: spare[name] for name in uses if leans and name in written.own_prefixes}
    worth = [name for name in uses if uses[name] > 1 or name in STANDARD_PREFIXES]
    return {name: spare[name] for name in worth if name not in free}, free


def _prologue(text: str, written: Written, declared: Mapping[str, str]) -> list[Word]:
    """The text's declarations, with some corrected and the rest of `declared` added."""
    tokens, missing = list(written.prologue), dict(declared)
    for at, token in enumerate(written.prologue):
        if token.kind == "name" and (name := unescape(token.text[:-1], 0)) in declared:
            tokens[at + 1] = Token("iri", f"<{declared[name]}>", -1)
            missing.pop(name, None)
    words = [Word(token) for token in tokens]
    space = space_before(text, written.tokens[0].start)
    for name, namespace in missing.items():
        keyword, *rest = (t._replace(start=-1) for t in tokenize(f"PREFIX {name}: <{namespace}>"))
        words += [Word(keyword, space), *map(Word, rest)]
    return words


def _standard(word: Word, written: Written) -> Word:
    """A name that was read leniently, with its `#` escaped, or else in full."""
    token = word.token
    if token.kind != "name" or _is_standard_name(token.text):
        return word
    escaped = re.sub(r"(?<!\\)#", r"\\#", token.text)
    if _is_standard_name(escaped):
        return Word(Token("name", escaped, -1), word.space)
    return Word(Token("iri", written.namespaces.resolve(token), -1), word.space)


def _is_standard_name(text: str) -> bool:
    return tokenize(text) == [Token("name", text, 0)]


def _unwrapping(text: str, extent: range) -> Iterator[Splice]:
    """Remove the fence round a query, and make a comment of each line of prose."""
    start = int(text.startswith("\ufeff"))
    for begin, end in ((start, extent.start), (extent.stop, len(text))):
        for line in re.finditer(r"[^\r\n]*(?:\r\n?|\n)?", text[begin:end]):
            content = line[0].rstrip("\r\n")
            prose = re.sub(r"(?:`{3,}|~{3,})[\w-]*|^\s*`\s*$", "", content).strip()
            at = begin + line.start()
            if prose and not prose.startswith("#"):
                ending = "\n" * (at + len(content) == extent.start)
                yield Splice(at, at + len(content), f"# {prose}{ending}")
            elif not prose and content.strip():
                is_whole_line = at == start or text[at - 1] in "\r\n"
                yield Splice(at, at + len(line[0] if is_whole_line else content), "")
