"""Structured logs on standard error: a JSON object a line, or the same fields as text for a person."""

import datetime as dt
import json
import logging
from enum import StrEnum

_OWN_ATTRIBUTES = {*vars(logging.makeLogRecord({})), "message", "color_message"}


class LogFormat(StrEnum):
    JSON = "json"
    TEXT = "text"


class _Formatter(logging.Formatter):
    def __init__(self, form: LogFormat) -> None:
        super().__init__()
        self._form = form

    def format(self, record: logging.LogRecord) -> str:
        time = dt.datetime.fromtimestamp(record.created, dt.UTC).isoformat(timespec="milliseconds")[:-6] + "Z"
        level, message = record.levelname.lower(), record.getMessage().strip()
        extra = {name: value for name, value in vars(record).items() if name not in _OWN_ATTRIBUTES}
        trace = {"traceback": self.formatException(record.exc_info)} if record.exc_info else {}
        if self._form is LogFormat.JSON:
            return json.dumps({"time": time, "level": level, "message": message} | extra | trace, default=str)
        # Users' text is only ever in the fields, and repr keeps its control characters out of the terminal.
        line = " ".join([time, f"{level:7}", message, *(f"{name}={value!r}" for name, value in extra.items())])
        return "\n".join([line, *trace.values()])


def start_logging(form: LogFormat) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(form))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("rangegate").setLevel(logging.INFO)  # uvicorn's own would log queries, which may hold a token
    logging.captureWarnings(True)
    logging.raiseExceptions = False  # the log may be on the disk that is full
