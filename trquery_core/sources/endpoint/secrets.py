"""Blanking secrets in what a server sends back, however it has escaped them."""

import re
from collections.abc import Collection, Iterable
from html.entities import html5
from urllib.parse import parse_qsl, unquote, urlsplit

import httpx

_HIDDEN = "(hidden)"
_TELLING_LENGTH = 10
_KEY_NAME = re.compile("key|token|secret|pass|auth|sig|cred|cookie|session", re.IGNORECASE)
_GRAPH_PARAMETERS = ("graph", "graph-uri")


class Secrets:
    """Some secrets, and those in a URL's query string."""

    def __init__(self, known: Iterable[str], url: httpx.URL) -> None:
        self._known = set(filter(None, known))
        self._possible: set[str] = set()
        self._names: set[str] = set()
        for field in url.query.decode().split("&"):
            name, _, written = field.partition("=")
            spellings = {written or name, unquote(written or name)}
            if written and _KEY_NAME.search(name):
                self._known |= spellings
                self._names.add(name)
            elif not name.endswith(_GRAPH_PARAMETERS):
                self._possible |= {text for text in spellings if len(text) >= _TELLING_LENGTH}

    def add(self, secret: str, name: str = "token") -> None:
        """One more, such as a header's value. If its name is no key's, data may hold it too."""
        words = {secret, secret.split()[-1]}  # A scheme, such as `Bearer`, may come first.
        (self._known if _KEY_NAME.search(name) else self._possible).update(words)

    def hide(self, message: str, more: Iterable[str] = ()) -> str:
        """A message without the secrets, nor any other long value of the query string."""
        secrets = [*self._known, *self._possible, *more]
        message = re.sub(_any_of(secrets, self._known), _HIDDEN, message, flags=re.IGNORECASE)
        for name in self._names:  # A server may cut its echo in the middle of the value.
            message = re.sub(rf"(?<={re.escape(name)}=)[^\s&\"'<]+", _HIDDEN, message)
        return message

    def hide_in_data(self, text: str) -> str:
        """A result without the secrets, but for those so short that data may hold them anyway."""
        telling = (secret for secret in self._known if len(secret) >= _TELLING_LENGTH)
        # The full search takes seconds on a long result, so a part that nothing escapes goes first.
        likely = [s for s in telling if max(re.split("[^A-Za-z0-9]", s), key=len) in text]
        return re.sub(_any_of(likely), _HIDDEN, text) if likely else text


def may_hold_a_secret(url: str) -> bool:
    """Whether an address's query string has anything but the names of graphs."""
    fields = parse_qsl(urlsplit(url).query, keep_blank_values=True)
    return any(not name.endswith(_GRAPH_PARAMETERS) for name, _ in fields)


def _any_of(secrets: Iterable[str], even_if_cut: Collection[str] = ()) -> str:
    """A pattern for the whole secrets, and then for a telling start of those `even_if_cut`."""
    longest_first = sorted(filter(None, secrets), key=len, reverse=True)
    patterns = ["".join(map(_spellings, secret)) for secret in longest_first]
    for secret in longest_first:
        if secret in even_if_cut:
            chars = list(map(_spellings, secret))
            rest = (f"{char}?" for char in chars[_TELLING_LENGTH:])
            patterns.append("".join([*chars[:_TELLING_LENGTH], *rest]))
    return "|".join(patterns) or r"\A(?!)"


def _spellings(char: str) -> str:
    """One character as it is, or as a URL, JSON or HTML escapes it, once or more."""
    if char.isascii() and char.isalnum():
        return char
    forms = []
    for each in "+ " if char in "+ " else char:
        units = each.encode("utf-16-be").hex(" ", 2).split()
        entities = [re.escape(name) for name, text in html5.items() if text == each]
        entities += [f"#0*{ord(each)};", f"#x0*{ord(each):x};"]
        forms += [
            "".join(f"%(?:25)*{byte:02x}" for byte in each.encode()),
            "".join(rf"\\{{1,4}}u{unit}" for unit in units),
            f"&(?:amp;)*(?:{'|'.join(entities)})",
            rf"\\{{0,3}}{re.escape(each)}",
        ]
    return f"(?i:{'|'.join(forms)})"
