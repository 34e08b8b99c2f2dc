"""JSON or text logs, with secrets redacted and control characters escaped against injection."""

import json
import logging
import re
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any, NamedTuple, Self
from urllib.parse import parse_qsl, unquote, urlsplit

from cellweave.model.text import printable
from cellweave.server.config import ServerConfig

request_id: ContextVar[bytes] = ContextVar("request_id", default=b"")


class LogOptions(NamedTuple):
    """The format ("json" or "text"), the lowest level, and the strings to redact."""

    format: str
    level: str
    secrets: frozenset[str]

    @classmethod
    def of(cls, config: ServerConfig) -> Self:
        """The options in `config`, with every token and password in it as a secret."""
        url = urlsplit(config.redis_url or "")
        secrets = {*config.write_tokens, *config.read_tokens, config.ssl_keyfile_password or ""}
        secrets |= {url.password or "", unquote(url.password or "")}
        secrets |= {value for name, value in parse_qsl(url.query) if "password" in name}
        return cls(config.log_format, config.log_level, frozenset(secrets - {""}))


def configure_logging(options: LogOptions) -> None:
    """Log to stderr: Cellweave at `options.level`, libraries' warnings, and uncaught errors."""
    level = logging.getLevelNamesMapping()[options.level.upper()]
    handler = logging.StreamHandler()
    handler.setFormatter(LineFormatter(options))
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING))
    logging.getLogger("cellweave").setLevel(level)
    # The access log has its own switch, and ignores the log level.
    logging.getLogger("cellweave.access").setLevel(logging.INFO)
    logging.captureWarnings(True)
    sys.excepthook = lambda *crash: logging.critical("the process failed", exc_info=crash)


class LineFormatter(logging.Formatter):
    """Formats a record as one entry, adding any `extra={"fields": {...}}` and the request id."""

    def __init__(self, options: LogOptions) -> None:
        super().__init__()
        self._render = json.dumps if options.format == "json" else _as_text
        longest_first = sorted(options.secrets, key=len, reverse=True)
        self._secrets = re.compile("|".join(map(re.escape, longest_first)) or "(?!)")

    def format(self, record: logging.LogRecord) -> str:
        content = {"message": record.getMessage(), **getattr(record, "fields", {})}
        if request := request_id.get():
            content["request_id"] = request.decode()
        if record.exc_info:
            content["exception"] = self.formatException(record.exc_info)
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "pid": record.process,
        }
        for name, value in content.items():
            entry[name] = self._secrets.sub("***", value) if isinstance(value, str) else value
        return self._render(entry)


def _as_text(entry: dict[str, Any]) -> str:
    """One line. A traceback follows it indented, so only a real record starts in column one."""
    time, level, logger, pid, message = map(
        entry.pop, ("time", "level", "logger", "pid", "message")
    )
    traceback = entry.pop("exception", "").splitlines()
    fields = "".join(f" {name}={json.dumps(value)}" for name, value in entry.items())
    lines = [f"{time} {level} {logger}[{pid}]: {message}{fields}", *traceback]
    return "\n    ".join(printable(line) for line in lines)
