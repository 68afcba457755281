"""Making up prefixes for the common namespaces of a graph that has none for them."""

import re
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache
from urllib.parse import urlsplit

_LONGEST = 18
_GENERIC = re.compile(
    r"www|com|org|net|edu|gov|io|purl|w3id|https?|urn|ns|def|id|rdf|owl|ttl|core|v?\d*|data"
    r"|ontolog(y|ies)|onto|vocab(ulary)?|schema|terms?|resources?|entity|property|class"
)


@lru_cache(maxsize=64)
def made_up_prefixes(
    namespaces: tuple[str, ...], prefixes: tuple[tuple[str, str], ...]
) -> Mapping[str, str]:
    """A prefix for each namespace that no known one writes.

    It follows from the namespace alone. Where that name is taken or wanted twice, a checksum is
    added to it, so that no prefix depends on an order or a count. Of `table#` and `table/`, which
    mapped databases use for columns and for rows, the first keeps the plain name.
    """
    known = dict(prefixes)
    lacking = (each for each in namespaces if not _is_written(each, known.values()))
    names = {namespace: _name_for(namespace) for namespace in lacking}
    twins = {each for each in names if each.endswith("/") and f"{each[:-1]}#" in names}
    claims, made = Counter([*(names[each] for each in names.keys() - twins), *known]), {}
    for namespace, name in names.items():
        checksum = f"{zlib.crc32(namespace.encode(errors='replace')):08x}"[:3]
        made[name if claims[name] == 1 and namespace not in twins else name + checksum] = namespace
    return {name: namespace for name, namespace in made.items() if name not in known}


def _is_written(namespace: str, known: Iterable[str]) -> bool:
    """Whether a prefix leaves nothing of it that a name would have to escape."""
    return any(
        namespace.startswith(each) and not {"/", "#"} & {*namespace[len(each) :]} for each in known
    )


def _shortened(step: str) -> str:
    """The words of a path's step; if they are long, the first and the others' initials."""
    first, *rest = re.findall(r"[a-z0-9]+", re.sub(r"\.[a-z]{2,4}$", "", step)) or [""]
    whole = "_".join([first, *rest])
    return whole if len(whole) <= _LONGEST else f"{first[:12]}_" + "".join(word[0] for word in rest)


def _name_for(namespace: str) -> str:
    """The last telling word of its path; else its host's, with the first letter of the path's."""
    try:
        _, host, path, *_ = urlsplit(namespace)
    except ValueError:
        host, path = "", namespace
    steps = [_shortened(s) for s in re.split("[/:]", path.lower()) if s]
    telling = [step for step in steps if step[:1].isalpha() and not _GENERIC.fullmatch(step)]
    hosts = [w for w in re.findall(r"[a-z][a-z0-9]*", host.lower()) if not _GENERIC.fullmatch(w)]
    name = (telling[-1] if telling else max(hosts, key=len, default="ns"))[:_LONGEST]
    is_qualified = steps and steps[-1][:1].isalpha() and _GENERIC.fullmatch(steps[-1])
    return name + (steps[-1][0] if is_qualified else "")
