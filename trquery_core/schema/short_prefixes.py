"""Making up prefixes for the common namespaces of a graph that has none for them."""

import re
import zlib
from collections.abc import Iterable, Mapping
from urllib.parse import urlsplit

from trquery_core.schema.graph_map import grouped

_LONGEST = 12
_GENERIC = re.compile(
    r"www|com|org|net|edu|gov|io|purl|w3id|https?|urn|ns|def|id|rdf|owl|ttl|core|v?\d*|data"
    r"|ontolog(y|ies)|onto|vocab(ulary)?|schema|terms?|resources?|entity|property|class"
)


def made_up_prefixes(namespaces: Iterable[str], known: Mapping[str, str]) -> dict[str, str]:
    """A prefix for each namespace that no known one writes.

    It follows from the namespace alone. Where that name is taken or wanted twice, a checksum is
    added to it, so that no prefix depends on an order or a count.
    """
    lacking = (each for each in namespaces if not _is_written(each, known.values()))
    made = {}
    for name, claims in grouped((_name_for(each), each) for each in lacking).items():
        for namespace in claims:
            is_free = len(claims) == 1 and name not in known
            suffix = "" if is_free else f"{zlib.crc32(namespace.encode(errors='replace')):08x}"[:3]
            made[name + suffix] = namespace
    return {name: namespace for name, namespace in made.items() if name not in known}


def _is_written(namespace: str, known: Iterable[str]) -> bool:
    """Whether a prefix leaves no more of it than a name like `table#column` can hold."""
    return any(namespace.startswith(each) and "/" not in namespace[len(each) :] for each in known)


def _name_for(namespace: str) -> str:
    """The last telling word of its path; else its host's, with the first letter of the path's."""
    try:
        _, host, path, *_ = urlsplit(namespace)
    except ValueError:
        host, path = "", namespace
    steps = [re.sub(r"\.\w{2,4}$|[^a-z0-9]", "", s) for s in re.split("[/:]", path.lower()) if s]
    telling = [step for step in steps if step[:1].isalpha() and not _GENERIC.fullmatch(step)]
    hosts = [w for w in re.findall(r"[a-z][a-z0-9]*", host.lower()) if not _GENERIC.fullmatch(w)]
    name = (telling[-1] if telling else max(hosts, key=len, default="ns"))[:_LONGEST]
    is_qualified = steps and steps[-1][:1].isalpha() and _GENERIC.fullmatch(steps[-1])
    return name + (steps[-1][0] if is_qualified else "")
