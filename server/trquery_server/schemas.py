"""JSON schemas for tools, in the plainest form: some clients cannot follow `$ref`, and all of
them check a result several times faster without it."""

from typing import Any, Literal

from pydantic import BaseModel

Schema = dict[str, Any]


def plain_schema(model: type[BaseModel], mode: Literal["validation", "serialization"]) -> Schema:
    """The model's schema with references written out, no titles, and `null` as one of the types."""
    schema = model.model_json_schema(mode=mode)
    return _plain(schema, schema.pop("$defs", {}), keep_defaults=mode == "validation")


def argument_schema(schema: Schema) -> Schema:
    """A plain schema without the three forms that Gemini refuses. The tool still checks them.

    Those are a list of types, an exclusive bound, and a ban on other properties.
    """
    kept = {k: v for k, v in schema.items() if (k, v) != ("additionalProperties", False)}
    if isinstance(kept.get("type"), list):  # Any argument may be null, to leave it out.
        kept["type"] = next(name for name in kept["type"] if name != "null")
    if "default" in kept and kept["default"] is None:
        del kept["default"]
    if "exclusiveMinimum" in kept:
        kept["minimum"] = kept.pop("exclusiveMinimum")
    if "properties" in kept:
        kept["properties"] = {name: argument_schema(s) for name, s in kept["properties"].items()}
    return kept


def _plain(schema: Schema, definitions: Schema, *, keep_defaults: bool) -> Schema:
    def visit(part: Schema) -> Schema:
        return _plain(part, definitions, keep_defaults=keep_defaults)

    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]] | schema
    if "anyOf" in schema:
        first, *others = map(visit, schema["anyOf"])
        types = list(dict.fromkeys(option["type"] for option in (first, *others)))
        schema = first | schema | {"type": types if len(types) > 1 else types[0]}
        if "enum" in schema and "null" in types:
            schema["enum"] = [*schema["enum"], None]
    dropped = {"$ref", "anyOf", "title"} | (set() if keep_defaults else {"default"})
    plain = {key: value for key, value in schema.items() if key not in dropped}
    if "properties" in plain:
        plain["properties"] = {name: visit(part) for name, part in plain["properties"].items()}
    for key in ("items", "additionalProperties"):
        if isinstance(plain.get(key), dict):
            plain[key] = visit(plain[key])
    return plain
