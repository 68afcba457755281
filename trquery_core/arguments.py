"""The tools' arguments and their bounds, for the Python API and the MCP schemas alike."""

import inspect
from collections.abc import Callable, Coroutine, Mapping
from difflib import get_close_matches
from functools import cache, wraps
from typing import Annotated, Any, Literal, ParamSpec, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model
from pydantic.json_schema import SkipJsonSchema
from pydantic_core import CoreSchema, ErrorDetails, core_schema

from trquery_core.errors import InputError
from trquery_core.limits import (
    MAX_MISSING,
    MAX_OFFSET,
    MAX_QUESTION,
    MAX_RESULT_ROWS,
    MAX_TIMEOUT_S,
    MAX_TOP_K,
)

P = ParamSpec("P")
R = TypeVar("R")


class _LeftOut(int):
    """A default that can be told from the same number given on purpose."""

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> CoreSchema:
        return core_schema.int_schema()


DEFAULT_TOP_K, DEFAULT_FACTS = _LeftOut(10), _LeftOut(20)

QueryText = Annotated[str, Field(description="SPARQL.")]
Question = Annotated[
    str | None, Field(max_length=MAX_QUESTION, description="The user's question, in their words.")
]
TopK = Annotated[int, Field(ge=1, le=MAX_TOP_K, description="If given, unlikely guesses fill it.")]
MaxMissing = Annotated[int, Field(ge=0, le=MAX_MISSING, description="Facts a guess may lack.")]
Required = Annotated[
    tuple[int, ...] | list[int], Field(description="Patterns never to drop, numbered from 1.")
]
ScoringName = Literal["auto", "paper"]
StrategyName = Literal["auto", "trees"]
RowLimit = Annotated[int, Field(ge=1, le=MAX_RESULT_ROWS)]
Offset = Annotated[int, Field(ge=0, le=MAX_OFFSET, description="Rows to skip.")]
Explain = Annotated[bool, Field(description="False skips checks and repairs.")]
Witnesses = Annotated[
    list[dict[str, str]],
    Field(max_length=MAX_RESULT_ROWS, description="Each gives a term for every variable."),
]
SearchText = Annotated[
    str, Field(min_length=1, max_length=500, description="A name, or a guess at one.")
]
SearchKind = Annotated[
    Literal["any", "entity", "class", "predicate", "value"],
    Field(description="value searches literals."),
]
MatchLimit = Annotated[int, Field(ge=1, le=MAX_TOP_K, description="The most matches to return.")]
TermText = Annotated[
    str | None,
    Field(max_length=10_000, description="An IRI or prefixed name."),
]
PathEnd = Annotated[
    str | None, Field(max_length=10_000, description="Gives paths from term to this one.")
]
FactLimit = Annotated[
    int, Field(ge=1, le=MAX_RESULT_ROWS, description="If given, unlikely guesses fill it.")
]
Parameters = SkipJsonSchema[Mapping[str, Any] | None]
"""Values for a query's variables. They serve scripts, so the tools' listing leaves them out."""
Timeout = Annotated[float, Field(gt=0, le=MAX_TIMEOUT_S)]


@cache
def arguments_of(method: Callable[..., Any]) -> type[BaseModel]:
    """The model of a method's arguments, which refuses any that it does not know."""
    _, *parameters = inspect.signature(method).parameters.values()
    fields: dict[str, Any] = {
        p.name: (p.annotation, ... if p.default is p.empty else p.default) for p in parameters
    }
    return create_model(method.__name__, __config__=ConfigDict(extra="forbid"), **fields)


def checked(method: Callable[P, Coroutine[Any, Any, R]]) -> Callable[P, Coroutine[Any, Any, R]]:
    """Check a tool's arguments, and report a bad one as an `InputError` that names it."""

    @wraps(method)
    async def run(*args: P.args, **kwargs: P.kwargs) -> R:
        model = arguments_of(run)
        owner, *positional = args
        if len(positional) > len(model.model_fields):
            raise TypeError(f"{method.__name__}() was given too many arguments")
        given = dict(zip(model.model_fields, positional, strict=False)) | kwargs
        # Models often send null for an argument that they mean to leave out.
        given = {k: v for k, v in given.items() if v is not None or k not in model.model_fields}
        try:
            valid = model.model_validate(given)
        except ValidationError as error:
            raise InputError(explain_invalid(error, model.model_fields, "argument")) from None
        call: Callable[..., Coroutine[Any, Any, R]] = method
        return await call(owner, **dict(valid))

    return run


def explain_invalid(error: ValidationError, known: Mapping[str, object], noun: str) -> str:
    """One line on the first fault found. It never repeats a value, which may be a secret."""
    faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    return _explain(faults[0], list(known), noun)


def _explain(fault: ErrorDetails, known: list[str], noun: str) -> str:
    name = str(fault["loc"][0]) if fault["loc"] else ""
    match fault["type"]:
        case "extra_forbidden":
            guess = "".join(f" Did you mean {m}?" for m in get_close_matches(name, known, 1))
            return f"Unknown {noun} {name!r}.{guess} The {noun}s are: {', '.join(known) or 'none'}."
        case "missing":
            return f"The {noun} {name} is required."
        case "less_than_equal":
            return f"{name} is past its limit of {fault['ctx']['le']:,g}. Ask for that or less."
        case "tuple_type":
            return f"Bad {noun} {name}: input should be a list."
        case "value_error":
            return f"{fault['ctx']['error']}."
    return f"Bad {noun} {name}: {fault['msg'][0].lower()}{fault['msg'][1:]}."
