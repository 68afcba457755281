"""JSON-LD that names schema.org's context, made readable with no fetch."""

import json
import re
from typing import Any

_SCHEMA = "http://schema.org/"
_ADDRESS = r"https?://(?:www\.)?schema\.org(?:/(?:docs/jsonldcontext\.json(?:ld)?)?)?"
_LINKS = """
    codeRepository contentUrl discussionUrl downloadUrl embedUrl hasMap image
    installUrl isBasedOn license logo mainEntityOfPage relatedLink sameAs screenshot
    significantLink thumbnailUrl url
"""
_CONTEXT = {
    "@vocab": _SCHEMA,
    "schema": _SCHEMA,
    "id": "@id",
    "type": "@type",
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "xsd": "http://www.w3.org/2001/XMLSchema#",
    **{name: {"@id": _SCHEMA + name, "@type": "@id"} for name in _LINKS.split()},
}


def with_known_contexts(text: str) -> str:
    """The document with schema.org's vocabulary wherever its address is given as a context."""
    if not re.search(f'"{_ADDRESS}"', text.replace("\\/", "/")):
        return text
    try:
        return json.dumps(json.loads(text, object_hook=_resolved), allow_nan=False)
    except (ValueError, RecursionError):
        # The JSON-LD parser will name the line, if the address does not stop it first.
        return re.sub(f'"{_ADDRESS}"', "{}", text)


def _resolved(node: dict[str, Any]) -> dict[str, Any]:
    if contexts := node.get("@context"):
        node["@context"] = [
            _CONTEXT if isinstance(each, str) and re.fullmatch(_ADDRESS, each) else each
            for each in (contexts if isinstance(contexts, list) else [contexts])
        ]
    return node
