"""SPARQL's XML results, read into the form that its JSON results have."""

from collections.abc import Iterator
from typing import Any, cast
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

_LANGUAGE = "{http://www.w3.org/XML/1998/namespace}lang"


def bindings_of(text: str) -> tuple[list[dict[str, Any]], bool]:
    """The results before any damage, and whether the document is whole."""
    found: list[dict[str, Any]] = []
    parser: Any = XMLPullParser(["end"])
    names = set()
    try:
        parser.feed(text)
        for _, element in cast(Iterator[tuple[str, Element]], parser.read_events()):
            names.add(_name(element))
            if _name(element) == "result":
                found.append({each.attrib["name"]: _node(each[0]) for each in element})
                element.clear()
        parser.close()
    except (ParseError, LookupError, RecursionError):
        return found, False
    return found, {"results", "sparql"} <= names


def _node(element: Element) -> dict[str, Any]:
    kind = _name(element)
    if kind == "triple":
        return {"type": kind, "value": {_name(part): _node(part[0]) for part in element}}
    details = {"xml:lang": element.get(_LANGUAGE), "datatype": element.get("datatype")}
    text = element.text or ""
    return {"type": kind, "value": text if kind == "literal" else text.strip(), **details}


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]
