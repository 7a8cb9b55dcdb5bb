"""Where a broker is, and how to be let in."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from basestation.errors import InputError

PASSWORD_VARIABLE = "WAYMOTE_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_HOW = "Write it like mqtt://HOST or mqtts://USER@HOST:8883."


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None = None
    user: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def described(cls, url: str, password_file: Path | None = None, ca_file: Path | None = None) -> "Broker":
        """No message repeats the URL, in case someone has put a password in it."""
        try:
            parts = urlsplit(url)
            host, port = parts.hostname or "", parts.port
            host.encode("idna")
        except ValueError:
            raise InputError(f"--broker is not a broker's address. {_HOW}") from None
        if parts.password is not None:
            raise InputError(
                f"Others can see a command line, so put the password in --password-file or {PASSWORD_VARIABLE}."
            )
        if (
            parts.scheme not in _PORTS
            or not host
            or port == 0
            or parts.path.strip("/")
            or parts.query
            or parts.fragment
        ):
            raise InputError(f"--broker is not a broker's address. {_HOW}")
        if ca_file and parts.scheme != "mqtts":
            raise InputError("--ca-file is for TLS. Begin the broker's address with mqtts://.")
        if password_file and not parts.username:
            raise InputError("A password needs a user. Write the broker like mqtts://USER@HOST.")
        tls = _trusting(ca_file) if parts.scheme == "mqtts" else None
        if not parts.username:
            return cls(host, port or _PORTS[parts.scheme], tls)
        return cls(host, port or _PORTS[parts.scheme], tls, unquote(parts.username), _password(password_file))

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def exposes_password(self) -> bool:
        return bool(self.password) and not self.tls and self.host not in ("localhost", "127.0.0.1", "::1")


def _password(path: Path | None) -> str | None:
    if path is None:
        return os.environ.get(PASSWORD_VARIABLE)
    try:
        return path.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"Cannot read the password from {path}: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"Cannot read the password from {path}: it is not UTF-8 text.") from None


def _trusting(ca_file: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise InputError(f"{ca_file} holds no certificate in PEM form.") from None
    except OSError as error:
        raise InputError(f"Cannot read {ca_file}: {error.strerror}.") from None
