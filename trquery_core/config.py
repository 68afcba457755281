"""The settings of one graph."""

import os
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Literal, Self

from platformdirs import user_cache_path
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from trquery_core.arguments import explain_invalid
from trquery_core.dialects import by_name
from trquery_core.dialects.dialect import Dialect
from trquery_core.errors import InputError
from trquery_core.presets import PRESETS, Preset, preset_for

DEMO_GRAPH = Path(__file__).with_name("data") / "demo.ttl"
TextSearch = Literal["blazegraph", "fuseki", "graphdb", "qlever", "stardog", "virtuoso", "none"]
_CONTACT = r"^[ -'*-~]+$"


def _one_or_many(value: object) -> object:
    if isinstance(value, str | Path):
        return (str(value),)
    if isinstance(value, list | tuple):
        return tuple(str(item) if isinstance(item, Path) else item for item in value)
    return value


Strings = Annotated[tuple[str, ...], BeforeValidator(_one_or_many)]


def is_url(source: str) -> bool:
    """Whether a source names an endpoint."""
    return source.lower().startswith(("http://", "https://"))


def cache_dir() -> Path:
    """Where trained bundles and on-disk stores are kept."""
    try:
        return Path(os.environ.get("TRQUERY_CACHE_DIR") or user_cache_path("trquery")).expanduser()
    except RuntimeError:  # The user has no home, as in some containers.
        return Path(_temporary_cache().name)


@cache
def _temporary_cache() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="trquery-", ignore_cleanup_errors=True)


def expanded(path: str | Path) -> Path:
    """A path with its `~` written out. For a user with no home, it stays as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 - `Path.expanduser` would raise


class GraphConfig(BaseModel):
    """One `[graphs.NAME]` table of the config file, and the keyword arguments of `connect`."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    source: Strings = Field(min_length=1, repr=False)  # A URL may hold a password.
    preset: Literal["wikidata", "dbpedia"] | None = None
    description: str | None = None
    notes: Strings = ()
    examples: Strings = ()
    embeddings: Path | None = None
    train: bool = True
    strict: bool = False
    prefixes: dict[str, str] = {}
    language: str = "en"
    type_predicate: str | None = None
    default_graphs: Strings = ()
    replicas: Strings = Field(default=(), repr=False)
    services: Strings = ()
    max_concurrent: int | None = Field(default=None, ge=1, le=256)
    requests_per_second: float | None = Field(default=None, gt=0)
    max_response_mb: float = Field(default=32, gt=0)
    max_subquery_rows: int = Field(default=2_000, ge=1, le=1_000_000)
    retries: int = Field(default=4, ge=0, le=10)
    cache_ttl_s: float = Field(default=300, ge=0)
    text_search: TextSearch | None = None
    index_budget_s: float = Field(default=900, ge=0)
    contact: str | None = None
    username_env: str | None = None
    password_env: str | None = None
    token_env: str | None = None
    token_command: str | tuple[str, ...] | None = Field(default=None, repr=False)
    headers_env: dict[str, str] = {}
    engine: str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.source) > 1 and any(is_url(s) or s in PRESETS for s in self.source):
            raise ValueError(
                "source takes one endpoint or several files; list copies of an endpoint as replicas"
            )
        if not re.fullmatch("[A-Za-z]+(-[A-Za-z0-9]+)*", self.language):
            raise ValueError("language must be a language tag, such as en or pt-BR")
        if self.contact is not None and not re.fullmatch(_CONTACT, self.contact):
            raise ValueError("contact must be plain ASCII, with no parentheses")
        if self.replicas and not (self.endpoints and all(map(is_url, self.replicas))):
            raise ValueError("replicas must be the http(s) URLs of copies of an endpoint source")
        if (self.username_env is None) != (self.password_env is None):
            raise ValueError("set username_env and password_env together")
        if self.token_env and self.username_env:
            raise ValueError("set token_env, or username_env and password_env, but not both")
        return self

    @model_validator(mode="after")
    def _can_sign_in(self) -> Self:
        if not all(
            re.fullmatch(r"[\w!#$%&'*+.^`|~-]+", name, re.ASCII) for name in self.headers_env
        ):
            raise ValueError('headers_env names headers, as in { X-Api-Key = "MY_VARIABLE" }')
        if not all(re.fullmatch(r"[A-Za-z_]\w*", name) for name in self.headers_env.values()):
            raise ValueError("headers_env takes the names of environment variables, not values")
        has_header = "authorization" in map(str.lower, self.headers_env)
        ways = (self.token_env or self.username_env, self.token_command, has_header)
        if sum(map(bool, ways)) > 1:
            raise ValueError(
                "set only one of token_env, token_command, username_env and an Authorization header"
            )
        return self

    @field_validator("engine")
    @classmethod
    def _known_engine(cls, name: str | None) -> str | None:
        if name is not None and name.lower() not in by_name():
            raise ValueError(f"engine must be one of {', '.join(sorted(by_name()))}")
        return name and name.lower()

    @property
    def dialect(self) -> Dialect:
        """The engine that `engine` names, else that of a public service. A mirror may run any."""
        if self.engine:
            return by_name()[self.engine]
        return preset_for(self.source[0]).dialect

    @property
    def defaults(self) -> Preset:
        """The preset named by `preset` or by `source`, or at that URL; else the blank one."""
        return preset_for(self.preset or self.source[0])

    @property
    def endpoints(self) -> tuple[str, ...]:
        """The endpoint's URL and its replicas; empty for a file graph."""
        first = self.source[0]
        url = PRESETS[first].endpoint if first in PRESETS else first
        return (url, *self.replicas) if url and is_url(url) else ()

    @property
    def files(self) -> tuple[Path, ...]:
        """The RDF files, folders and globs; empty for an endpoint."""
        if self.endpoints:
            return ()
        return tuple(DEMO_GRAPH if s == "demo" else expanded(s) for s in self.source)

    @property
    def max_response_bytes(self) -> int:
        """`max_response_mb` as a size that a library takes, even where it is infinite."""
        return int(min(self.max_response_mb * 1e6, 1e18))

    @property
    def contact_address(self) -> str | None:
        """The graph's own contact, else the one in the environment."""
        contact = self.contact or os.environ.get("TRQUERY_CONTACT", "").strip()
        if contact and not re.fullmatch(_CONTACT, contact):
            raise InputError("TRQUERY_CONTACT must be plain ASCII, with no parentheses.")
        return contact or None

    @property
    def allowed_services(self) -> frozenset[str]:
        """The SERVICE addresses that a query may use. A preset's own exist only on an endpoint."""
        dialect = self.dialect if self.engine else self.defaults.dialect
        own = self.defaults.services + dialect.own_services
        return frozenset(self.services + (own if self.endpoints else ()))

    @property
    def languages(self) -> tuple[str, ...]:
        """Label languages, most wanted first; the empty one is a label with no tag."""
        wanted = self.language.lower()
        order = (wanted, wanted.split("-")[0], *self.defaults.fallback_languages, "", "en")
        return tuple(dict.fromkeys(order))


def read_config(settings: Mapping[str, object]) -> GraphConfig:
    """Check one graph's settings."""
    try:
        return GraphConfig.model_validate(settings)
    except ValidationError as error:
        raise InputError(explain_invalid(error, GraphConfig.model_fields, "setting")) from None
