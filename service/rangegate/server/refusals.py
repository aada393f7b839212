"""Every way of saying no, as one line that names the field."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, get_args

from pydantic import BaseModel

from rangegate.errors import InputError
from rangegate.formats.fields import printable
from rangegate.track.inputs import Command

_COMMANDS = [command.model_fields["command"].default for command in get_args(Command)]
ONE, LIST, NAME, WHOLE = _FORMS = "<one>", "<list>", "<name>", "<whole>"
"""The tags of a field's alternative forms, which pydantic puts in an error's path and users should not see."""


class Error(BaseModel):
    """Any refusal, over HTTP or on a socket. The track is unchanged."""

    error: str
    field: str | None = None


class Refusal(InputError):
    def __init__(self, cause: str, field: str | None = None, status: int = 422) -> None:
        super().__init__(cause, field, status)
        self.cause, self.field, self.status = cause, field, status

    def __str__(self) -> str:
        return f"{self.field}: {self.cause}" if self.field else self.cause

    def json(self) -> str:
        return json.dumps({"error": str(self), "field": self.field})


FAILURE = Refusal("the service failed on this request, and its log says how", status=500)


def as_refusal(error: InputError, field: str | None = None) -> Refusal:
    return error if isinstance(error, Refusal) else Refusal(str(error), field)


def invalid(errors: Sequence[Mapping[str, Any]], first_step: int = 0) -> Refusal:
    """From pydantic's errors. The value is not echoed: it may be huge, or not fit for JSON."""
    error = errors[0]
    kind, steps, context = error["type"], error["loc"][first_step:], error.get("ctx", {})
    if kind == "json_invalid":
        return Refusal(f"not valid JSON: {context['error']}")
    if kind in ("union_tag_invalid", "union_tag_not_found"):
        return Refusal(f"should be one of {', '.join(_COMMANDS)}", "command")
    if len(steps) > 1 and steps[0] in _COMMANDS:
        steps = steps[1:]
    steps = [step for step in steps if step not in _FORMS]
    field = "".join(f"[{step}]" if isinstance(step, int) else f".{printable(step)}" for step in steps)
    if isinstance(refusal := context.get("error"), Refusal):
        return Refusal(refusal.cause, f"{field}.{refusal.field}".lstrip("."))
    cause = "no such field" if kind == "extra_forbidden" else error["msg"].removeprefix("Value error, ")[:300]
    cause = cause.removeprefix("Input ")
    return Refusal(cause[:1].lower() + cause[1:], field.lstrip(".") or None)
