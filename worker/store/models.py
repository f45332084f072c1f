"""Models, alone and as a fit's pool."""

from dataclasses import dataclass

from schemas.base import Page
from schemas.lineage import Descent
from schemas.models import Model
from worker.store.connection import ALL, Caller, Connection


@dataclass(frozen=True)
class Models:
    connection: Connection

    def create(self, caller: Caller, model: Model, descent: Descent) -> str:
        fields = {"descent": descent.model_dump_json()}
        return self.connection.create("model", model.id, caller, model.model_dump_json(), fields)

    def descents(self, ids: list[str]) -> dict[str, Descent | None]:
        stored = self.connection.read_all(ids, "descent").items()
        return {
            model_id: text and Descent.model_validate_json(text) for model_id, (text,) in stored
        }

    def get(self, model_id: str, owner: str) -> Model:
        (record,) = self.connection.read("model", model_id, owner, "record")
        return Model.model_validate_json(record)

    def pool(self, fit_id: str, owner: str) -> list[Model]:
        (ids,) = self.connection.read("fit", fit_id, owner, "models")
        return self.connection.records(Model, (ids or b"").decode().split())

    def page(self, owner: str, limit: int, offset: int) -> Page[Model]:
        ids, total = self.connection.page("model", owner, limit, offset)
        return Page[Model](items=self.connection.records(Model, ids), total=total)

    def page_outside_pools(self, owner: str, limit: int, offset: int) -> Page[Model]:
        ids = self.outside_pools(owner)
        return Page[Model](
            items=self.connection.records(Model, ids[offset : offset + limit]), total=len(ids)
        )

    def outside_pools(self, owner: str) -> list[str]:
        # Models first: a fit that ends meanwhile then adds no member that passes for an outsider.
        models, fits = (self.connection.page(kind, owner, ALL, 0)[0] for kind in ("model", "fit"))
        pools = self.connection.read_all(fits, "models").values()
        members = {member for (ids,) in pools for member in (ids or b"").decode().split()}
        return [model_id for model_id in models if model_id not in members]
