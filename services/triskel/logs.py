"""Sets up the process's logging: plain or JSON lines, each with the id of its request, and with secrets masked."""

import json
import logging
import re
from contextvars import ContextVar
from datetime import UTC, datetime
from urllib.parse import urlsplit

from pydantic import SecretStr

from triskel.settings import Settings

REQUEST_ID: ContextVar[str] = ContextVar("request id", default="")
"""The id of the current request. The router makes it, and it is sent along with every call to another service."""
WRITER: ContextVar[tuple[str, str] | None] = ContextVar("writer", default=None)
"""On a router, the current request's caller and dataset. They are logged with each version that it writes."""
TOKEN_START = "trk_"
"""Every named token starts with this, so that one can be recognised and masked."""

_TOKEN = re.compile(rf"{TOKEN_START}[\w-]{{43}}|\beyJ[\w-]{{1,2000}}\.eyJ[\w-]+\.[\w-]+")
_URL_PASSWORD = re.compile(r"(?<=://)[^/\s:@]{0,200}:[^/\s@]{1,200}@")
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def start_logging(settings: Settings, service: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(settings, service))
    logging.basicConfig(handlers=[handler], force=True)
    logging.getLogger("triskel").setLevel(logging.INFO)


class _Formatter(logging.Formatter):
    """Formats a record as text or JSON, with any `fields` that were passed in `extra`, and masks secrets."""

    def __init__(self, settings: Settings, service: str) -> None:
        super().__init__()
        self._json = settings.log_format == "json"
        self._service = service
        secrets = [value.get_secret_value() for _, value in settings if isinstance(value, SecretStr)]
        passwords = [urlsplit(secret).password if secret.startswith("redis") else secret for secret in secrets]
        self._secrets = sorted(filter(None, passwords), key=len, reverse=True)

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC)
        message = self._scrubbed(record.getMessage())
        trace = self._scrubbed(self.formatException(record.exc_info)) if record.exc_info else ""
        fields = {"request_id": REQUEST_ID.get()} if REQUEST_ID.get() else {}
        fields |= {
            name: self._scrubbed(value) if isinstance(value, str) else value
            for name, value in getattr(record, "fields", {}).items()
        }
        if self._json:
            head = {"time": moment.isoformat(timespec="milliseconds"), "level": record.levelname}
            line = head | {"service": self._service, "message": message} | fields
            return json.dumps(line | ({"exception": trace} if trace else {}))
        details = "".join(f" {name}={json.dumps(value)}" for name, value in fields.items())
        text = f"{moment.astimezone():%Y-%m-%dT%H:%M:%S} {record.levelname} {_CONTROLS.sub(' ', message)}{details}"
        return f"{text}\n{trace}" if trace else text

    def _scrubbed(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return _URL_PASSWORD.sub("***@", _TOKEN.sub("***", text))
