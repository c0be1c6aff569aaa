"""docs/schema.json, as users get it and as the tests hold the product to it."""

import json
from pathlib import Path

SCHEMA = json.loads((Path(__file__).parents[2] / "docs/schema.json").read_text(encoding="utf-8"))
PARTS = SCHEMA["$defs"]
OBJECTS = [name for name, part in PARTS.items() if "properties" in part]


def name_in(reference):
    return reference["$ref"].removeprefix("#/$defs/")


def keys_of(name):
    """With those of the part that it extends."""
    part = PARTS[name]
    return (keys_of(name_in(part)) if "$ref" in part else {}) | part["properties"]


def strict(name):
    """The schema of one part, where a key that is not described is an error."""
    closed = {
        each: {"type": "object", "properties": keys, "required": list(keys), "additionalProperties": False}
        for each in OBJECTS
        for keys in [keys_of(each)]
    }
    return {"$ref": f"#/$defs/{name}", "$defs": PARTS | closed}


def parts_in(value, schema):
    """The names of the parts that a valid document really holds."""
    if value is None:
        return
    schema = schema.get("anyOf", [schema])[0]
    if "$ref" in schema:
        name = name_in(schema)
        yield name
        for key, inner in (keys_of(name) if name in OBJECTS else {}).items():
            yield from parts_in(value[key], inner)
    elif inner := schema.get("items") or schema.get("additionalProperties"):
        for each in value.values() if isinstance(value, dict) else value:
            yield from parts_in(each, inner)
