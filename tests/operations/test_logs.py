"""What a log line can and cannot hold."""

import contextvars
import json
import logging

import pytest

from cellweave.server.config import ServerConfig
from cellweave.server.monitoring.logs import LineFormatter, LogOptions, request_id

FORGERY = "x\n2026-01-01 ERROR forged\r\x1b[2J\u2028\udc80"


def written(text, **config):
    error = ValueError(text)
    record = logging.makeLogRecord(
        {"msg": text, "exc_info": (ValueError, error, None), "fields": {"path": text}}
    )
    return LineFormatter(LogOptions.of(ServerConfig(**config))).format(record)


def test_json_keeps_any_text_on_one_line():
    line = written(FORGERY)
    assert line.isprintable() and json.loads(line)["message"] == FORGERY


def test_only_a_real_record_starts_a_line_of_text():
    first, *rest = written(FORGERY, log_format="text").splitlines()
    assert first.isprintable() and "forged" in first
    assert rest and all(line.startswith("    ") and line.isprintable() for line in rest)


@pytest.mark.parametrize("log_format", ["json", "text"])
def test_secrets_are_blanked_and_the_request_is_named(log_format):
    context = contextvars.copy_context()
    context.run(request_id.set, b"trace-9")
    line = context.run(
        written,
        "w-secret r-secret p@secret k-secret",
        log_format=log_format,
        write_tokens="w-secret",
        read_tokens="r-secret",
        redis_url="redis://:p%40secret@db.test",
        ssl_keyfile_password="k-secret",
    )
    assert "secret" not in line and "*** *** *** ***" in line and "trace-9" in line
