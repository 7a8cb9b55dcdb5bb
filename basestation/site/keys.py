"""A site's keys. One secret is stored; the site key and every mote's own key are derived from it."""

import hmac
import json
import secrets
from dataclasses import dataclass, field
from pathlib import Path

from basestation.atomic import write_file
from basestation.errors import InputError

FORMAT = 1
_SECRET_BYTES = 32
_KEY_BYTES = 16


@dataclass(frozen=True)
class Keys:
    secret: bytes = field(repr=False)

    @property
    def site_key(self) -> bytes:
        """Seals every frame. Every mote has it."""
        return self._derive(b"site")

    def mote_key(self, number: int) -> bytes:
        """Seals commands to one mote. Only that mote has it."""
        return self._derive(b"mote" + number.to_bytes(2, "big"))

    def _derive(self, purpose: bytes) -> bytes:
        return hmac.digest(self.secret, b"waymote " + purpose, "sha256")[:_KEY_BYTES]


def create_keys(path: Path) -> Keys:
    keys = Keys(secrets.token_bytes(_SECRET_BYTES))
    write_keys(path, keys)
    return keys


def write_keys(path: Path, keys: Keys) -> None:
    write_file(path, json.dumps({"format": FORMAT, "secret": keys.secret.hex()}) + "\n", private=True)


def read_keys(path: Path) -> Keys:
    advice = "Restore it from a backup: the motes answer to no other keys."
    try:
        stored = json.loads(path.read_bytes())
        version, secret = stored["format"], bytes.fromhex(stored["secret"])
    except FileNotFoundError:
        raise InputError(f"{path} is missing. {advice}") from None
    except PermissionError:
        raise InputError(f"{path} can be read by its owner only. Run the command as that user.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged. {advice}") from None
    if version != FORMAT:
        raise InputError(f"{path} has format {version}, which needs a newer Waymote.")
    if len(secret) != _SECRET_BYTES:
        raise InputError(f"{path} is damaged. {advice}")
    return Keys(secret)
