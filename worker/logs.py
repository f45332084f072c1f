"""One JSON object a line on standard error, without cell values or secrets."""

import json
import logging
import re
import traceback
from datetime import UTC, datetime
from typing import TextIO

_URL_PASSWORD = re.compile(r"(://[^/:@\s]*:)[^@\s]+@|(password=)[^&\s]+")

logger = logging.getLogger("riskcard")


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": _URL_PASSWORD.sub(r"\1\2***", record.getMessage()),
            **getattr(record, "fields", {}),
        }
        if record.exc_info and record.exc_info[0]:
            # An exception's text may quote a cell, so only its type and frames are kept.
            frames = traceback.extract_tb(record.exc_info[2])
            line["exception"] = record.exc_info[0].__name__
            line["frames"] = [f"{frame.filename}:{frame.lineno} {frame.name}" for frame in frames]
        return json.dumps(line, default=str)


def configure_logging(level: str, stream: TextIO | None = None) -> None:
    handler = logging.StreamHandler(stream)
    handler.setFormatter(_JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logger.setLevel(level.upper())


def log_event(message: str, level: int = logging.INFO, /, **fields: object) -> None:
    # Not `logger.log`, which walks the stack for a caller's line that is never shown.
    if logger.isEnabledFor(level):
        logger.handle(
            logger.makeRecord(
                logger.name, level, "", 0, message, (), None, extra={"fields": fields}
            )
        )


def log_failure(message: str, /, **fields: object) -> None:
    logger.exception(message, extra={"fields": fields})
