"""The OpenAPI description, and a page made from it that needs no script and no internet."""

from collections.abc import Iterable, Iterator, Mapping
from html import escape
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi

from rangegate.server.messages import ShotsMessage

Schema = Mapping[str, Any]

_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_STYLE = """
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif }
body { max-width: 64rem; margin: 2rem auto; padding: 0 1rem }
h3 { margin: 2rem 0 0; font-family: ui-monospace, monospace }
table { border-collapse: collapse; width: 100% }
td { padding: .2rem 1rem .2rem 0; border-top: 1px solid #8884; vertical-align: top }
td:first-child { font-family: ui-monospace, monospace; width: 16rem }
"""


def describe(app: FastAPI) -> dict[str, Any]:
    """FastAPI's description, with the message that the shots route parses for itself, and the token."""
    document = get_openapi(title=app.title, version=app.version, description=app.description, routes=app.routes)
    shots = ShotsMessage.model_json_schema(ref_template="#/components/schemas/{model}")
    components = document["components"]
    components["schemas"] = shots.pop("$defs") | {"ShotsMessage": shots} | components["schemas"]
    components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    return document | {"security": [{"token": []}, {}]}


def reference_page(document: Schema) -> str:
    title = escape(f"{document['info']['title']} {document['info']['version']}")
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style>',
        f'<h1>{title}</h1><p>{_prose(document["info"])} <a href="openapi.json">openapi.json</a></p><h2>Routes</h2>',
    ]
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            parts += [f"<h3>{method.upper()} {escape(path)}</h3><p>{_prose(operation)}</p>", _table(_facts(operation))]
    parts.append("<h2>Messages</h2>")
    for name, schema in sorted(document["components"]["schemas"].items()):
        fields = schema.get("properties", {}).items()
        rows = [_row(key, field, key in schema.get("required", ())) for key, field in fields]
        parts.append(f'<h3 id="{escape(name)}">{escape(name)}</h3><p>{_prose(schema)}</p>')
        parts.append(_table(rows) if rows else _kind(schema))
    return "\n".join(parts)


def _facts(operation: Schema) -> Iterator[tuple[str, str, str]]:
    for parameter in operation.get("parameters", ()):
        if parameter["in"] == "query":
            yield _row(f"?{parameter['name']}", parameter["schema"], parameter["required"])
    for name, part in (("request", operation.get("requestBody", {})), ("reply", operation["responses"]["200"])):
        for media_type, content in part.get("content", {}).items():
            yield name, _kind(content["schema"]) if media_type == "application/json" else escape(media_type), ""


def _row(name: str, schema: Schema, required: bool) -> tuple[str, str, str]:
    default = schema.get("default")
    note = "; required" if required else f"; {default} unless given" if isinstance(default, str | int | float) else ""
    return escape(name), _kind(schema) + escape(note), _prose(schema)


def _kind(schema: Schema) -> str:
    if "$ref" in schema:
        name = escape(schema["$ref"].rpartition("/")[2])
        return f'<a href="#{name}">{name}</a>'
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return " or ".join(_kind(choice) for choice in choices if choice.get("type") != "null")
    if "enum" in schema or "const" in schema:
        return escape(" or ".join(f'"{value}"' for value in schema.get("enum") or [schema["const"]]))
    if "prefixItems" in schema:
        return f"[{', '.join(map(_kind, schema['prefixItems']))}]"
    if "items" in schema:
        return f"list of {_kind(schema['items'])}"
    bounds = (f"{sign} {schema[key]:g}" for key, sign in _BOUNDS.items() if key in schema)
    return escape(" ".join([schema.get("type", "any"), *bounds]))


def _prose(schema: Schema) -> str:
    pieces = escape(schema.get("description", "")).split("`")
    return "".join(f"<code>{piece}</code>" if k % 2 else piece for k, piece in enumerate(pieces))


def _table(rows: Iterable[tuple[str, str, str]]) -> str:
    return f"<table>{''.join('<tr><td>' + '<td>'.join(row) for row in rows)}</table>"
