"""The `RISKCARD_*` variables. docs/reference/operations.md describes each."""

import ipaddress
import re
from functools import lru_cache
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from schemas.access import GRANTS, Role

_MIB = 2**20
OWNER = re.compile(r"[A-Za-z0-9_.@-]{1,64}")
_KEY = re.compile(r"[!-~]+")


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="RISKCARD_", env_ignore_empty=True, hide_input_in_errors=True
    )

    redis_url: SecretStr | None = None
    api_keys: SecretStr | None = None
    oidc_issuer: str | None = None
    oidc_audience: str | None = Field(None, validate_default=True)
    oidc_role_claim: str = "roles"
    oidc_roles: str | None = None
    oidc_owner: str = Field("local", pattern=f"^{OWNER.pattern}$")
    oidc_owner_claim: str | None = None
    oidc_client_id: str | None = None
    oidc_scope: str = "openid"
    cds_clients: str | None = None
    public_url: str | None = Field(None, validate_default=True, pattern=r"^https?://\S+$")
    cds_origins: str | None = Field(None, pattern=r"^(https?://[^\s,/*]+(, *|$))+$")
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=1, le=65535)
    data_dir: Path = Path("riskcard-data")
    workers: PositiveInt | None = None
    api_processes: PositiveInt = 1
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    lease_seconds: float = Field(10, ge=1)
    dataset_retention_days: PositiveFloat | None = None
    job_retention_days: PositiveFloat | None = None

    max_upload_bytes: PositiveInt = 1024 * _MIB
    max_decompressed_bytes: PositiveInt = 2048 * _MIB
    max_rows: PositiveInt = 5_000_000
    max_columns: PositiveInt = 5_000
    max_cell_length: PositiveInt = 32_767
    max_readers: PositiveInt = 2
    max_reader_bytes: PositiveInt = 8192 * _MIB
    max_reader_seconds: PositiveFloat = 600
    max_json_bytes: PositiveInt = 32 * _MIB
    max_json_depth: int = Field(16, ge=5, le=200)
    max_json_values: PositiveInt = 250_000
    max_candidates: PositiveInt = 200_000
    max_search_effort: PositiveInt = 20_000_000
    max_resamples: PositiveInt = 1_000
    max_job_seconds: PositiveFloat = 3600
    max_job_threads: PositiveInt | None = None
    max_prediction_rows: PositiveInt = 10_000
    max_file_prediction_rows: PositiveInt = 1_000_000
    max_queued_jobs: PositiveInt = 1_000
    max_owner_bytes: PositiveInt | None = None

    @field_validator("port", mode="before")
    @classmethod
    def _not_a_link(cls, port: object) -> object:
        """Kubernetes sets RISKCARD_PORT=tcp://ADDRESS:PORT for a Service named riskcard."""
        is_link = isinstance(port, str) and port.startswith("tcp://")
        return cls.model_fields["port"].default if is_link else port

    @field_validator("redis_url")
    @classmethod
    def _known_scheme(cls, url: SecretStr | None) -> SecretStr | None:
        schemes = ("redis://", "rediss://", "unix://", "redis+socket://")
        if url and not url.get_secret_value().startswith(schemes):
            raise ValueError("must start with redis://, rediss:// or unix://")
        return url

    @field_validator("api_keys")
    @classmethod
    def _well_formed(cls, keys: SecretStr | None) -> SecretStr | None:
        _owners_by_key(keys)
        return keys

    @field_validator("oidc_issuer")
    @classmethod
    def _safe_issuer(cls, issuer: str | None) -> str | None:
        if issuer and not is_safe_url(issuer):
            raise ValueError("must start with https://, unless it is on this machine")
        return issuer

    @field_validator("oidc_audience")
    @classmethod
    def _goes_with_issuer(cls, audience: str | None, known: ValidationInfo) -> str | None:
        if bool(audience) != bool(known.data.get("oidc_issuer")):
            raise ValueError("it must be set together with RISKCARD_OIDC_ISSUER")
        return audience

    @field_validator("oidc_roles")
    @classmethod
    def _names_roles(cls, pairs: str | None) -> str | None:
        _roles_by_value(pairs)
        return pairs

    @field_validator("cds_clients")
    @classmethod
    def _names_clients(cls, entries: str | None) -> str | None:
        _cds_clients(entries)
        return entries

    @field_validator("public_url")
    @classmethod
    def _goes_with_clients(cls, url: str | None, known: ValidationInfo) -> str | None:
        if known.data.get("cds_clients") and not url:
            raise ValueError("RISKCARD_CDS_CLIENTS needs it, to check whom a token is for")
        return url

    def trusted_cds_clients(self) -> list[list[str]]:
        return _cds_clients(self.cds_clients)

    def allowed_cds_origins(self) -> list[str]:
        return (self.cds_origins or "").replace(",", " ").split()

    def roles_by_value(self) -> dict[str, Role]:
        return _roles_by_value(self.oidc_roles)

    def is_guarded(self) -> bool:
        """Whether every caller must say who it is."""
        return bool(self.api_keys or self.oidc_issuer or self.cds_clients)

    def owners_by_key(self) -> dict[str, str]:
        return _owners_by_key(self.api_keys)


@lru_cache(64)
def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def is_safe_url(url: str) -> bool:
    """Whether nobody on the way could swap what it answers."""
    parts = urlsplit(url)
    is_local = parts.scheme == "http" and is_loopback(parts.hostname or "")
    return bool(parts.hostname) and (parts.scheme == "https" or is_local)


def _cds_clients(entries: str | None) -> list[list[str]]:
    clients = [entry.split() for entry in entries.split(",")] if entries else []
    for place, client in enumerate(clients, 1):
        if len(client) != 3 or not (OWNER.fullmatch(client[0]) and is_safe_url(client[2])):
            raise ValueError(f"entry {place} must be an owner, an issuer and its keys' https URL")
    if len({issuer for _, issuer, _ in clients}) < len(clients):
        raise ValueError("an issuer is listed twice")
    return clients


def _roles_by_value(pairs: str | None) -> dict[str, Role]:
    roles = {str(role): role for role in GRANTS}
    entries = [entry.rpartition(":") for entry in pairs.split(",")] if pairs else []
    if not all(value.strip() and role.strip() in roles for value, _, role in entries):
        raise ValueError(f"each entry must be value:role, with a role of {', '.join(roles)}")
    return {value.strip(): roles[role.strip()] for value, _, role in entries} or roles


def _owners_by_key(keys: SecretStr | None) -> dict[str, str]:
    owners: dict[str, str] = {}
    for place, entry in enumerate(keys.get_secret_value().split(",") if keys else (), 1):
        owner, _, key = (part.strip() for part in entry.partition(":"))
        if not (OWNER.fullmatch(owner) and _KEY.fullmatch(key)):
            raise ValueError(f"entry {place} must be owner:key, in ASCII and without spaces")
        if owners.setdefault(key, owner) != owner:
            raise ValueError(f"entry {place} gives one key to two owners")
    return owners
