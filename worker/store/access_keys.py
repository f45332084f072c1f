"""Keys that are made while the service runs. The store holds only a digest of each secret."""

import hashlib
import re
import secrets
from dataclasses import dataclass
from datetime import UTC, datetime

from schemas.access import Key, KeyRequest, NewKey
from schemas.base import Page
from schemas.events import Change
from schemas.problems import InvalidError
from worker.store.connection import Caller, Connection, event_argument, new_id

# A secret names its record, so that one lookup finds it.
SECRET = re.compile(r"rk_([0-9a-f]{32})_[0-9a-f]{64}")


def digest_of(secret: str) -> bytes:
    return hashlib.sha256(secret.encode()).digest()


@dataclass(frozen=True)
class Keys:
    connection: Connection

    def create(self, caller: Caller, request: KeyRequest) -> NewKey:
        now, key_id, actor = datetime.now(UTC), new_id("key"), caller.name or caller.owner
        if request.expires_at and request.expires_at <= now:
            raise InvalidError("invalid_request", "expires_at: that time has passed.")
        secret = f"rk_{key_id.removeprefix('key_')}_{secrets.token_hex(32)}"
        key = Key(id=key_id, created_at=now, created_by=actor, **dict(request))
        fields, event = {"digest": digest_of(secret)}, _event("key.created", actor, key)
        made = self.connection.create(
            "key", key_id, caller, key.model_dump_json(), fields, event=event
        )
        return NewKey(
            **dict(self.get(made, caller.owner)), secret=secret if made == key_id else None
        )

    def get(self, key_id: str, owner: str) -> Key:
        return Key.model_validate_json(*self.connection.read("key", key_id, owner, "record"))

    def page(self, owner: str, limit: int, offset: int) -> Page[Key]:
        ids, total = self.connection.page("key", owner, limit, offset)
        return Page[Key](items=self.connection.records(Key, ids), total=total)

    def revoke(self, key_id: str, owner: str, actor: str) -> None:
        event = _event("key.revoked", actor, self.get(key_id, owner))
        self.connection.run("delete", id=key_id, event=event)


def _event(kind: str, actor: str, key: Key) -> dict[str, object]:
    note = f"For {key.name}, with the role {key.role}."
    return event_argument(Change(type=kind, actor=actor, subject=key.id, note=note))
