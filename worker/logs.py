"""One JSON object a line on standard error, without cell values or secrets."""

import json
import logging
import re
import sys
import time
import traceback
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, TextIO

_URL_PASSWORD = re.compile(r"(://[^/:@\s]*:)[^@\s]+@|(password=)[^&\s]+")
# Linux lets another process's write into the middle of a longer one to a pipe.
_LONGEST_LINE = 4096
_as_json = json.JSONEncoder(default=str, check_circular=False).encode

logger = logging.getLogger("riskcard")


class _JsonLines(logging.Handler):
    stream: TextIO | None = None

    def emit(self, record: logging.LogRecord) -> None:
        try:
            fields = dict(getattr(record, "fields", {}))
            if record.exc_info and record.exc_info[0]:
                # An exception's text may quote a cell, so only its type and frames are kept.
                frames = traceback.extract_tb(record.exc_info[2])
                fields["exception"] = record.exc_info[0].__name__
                fields["frames"] = [f"{one.filename}:{one.lineno} {one.name}" for one in frames]
            self.write(record.name, record.levelno, record.getMessage(), fields)
        except Exception:
            self.handleError(record)

    def write(self, name: str, level: int, message: str, fields: Mapping[str, Any]) -> None:
        seconds, microseconds = divmod(time.time_ns() // 1000, 10**6)
        line = {
            "time": f"{_second(seconds)}.{microseconds:06}+00:00",
            "level": logging.getLevelName(level).lower(),
            "logger": name,
            "message": _without_password(message),
            **fields,
        }
        while len(text := _as_json(line)) >= _LONGEST_LINE and line.get("frames"):
            line["frames"] = line["frames"][1:]
        self.acquire()
        try:
            stream = self.stream or sys.stderr
            stream.write(f"{text}\n")
            stream.flush()
        except (OSError, ValueError):
            pass  # a log that is full or closed must not fail the work
        finally:
            self.release()


_lines = _JsonLines()


def configure_logging(level: str, stream: TextIO | None = None) -> None:
    _lines.stream = stream
    logger.setLevel(level.upper())
    logging.basicConfig(level=max(logger.level, logging.WARNING), handlers=[_lines], force=True)
    logging.captureWarnings(True)


def log_event(message: str, level: int = logging.INFO, /, **fields: object) -> None:
    # Not `logger.log`, whose record costs a tenth of a prediction.
    if logger.isEnabledFor(level):
        _lines.write(logger.name, level, message, fields)


def log_failure(message: str, /, **fields: object) -> None:
    logger.exception(message, extra={"fields": fields})


def _without_password(message: str) -> str:
    return _URL_PASSWORD.sub(r"\1\2***", message) if "@" in message or "=" in message else message


@lru_cache(1)
def _second(seconds: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(seconds))
