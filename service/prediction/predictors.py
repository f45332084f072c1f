"""Models ready to predict, kept in memory: they are immutable, so only deletion must be checked."""

from collections import OrderedDict

from anyio import to_thread

from service.prediction.predictor import Predictor
from worker.settings import Settings
from worker.store import Store
from worker.store.connection import check_record
from worker.store.headers import Headers

_KEPT = 256


class Predictors:
    def __init__(self, store: Store, headers: Headers, settings: Settings) -> None:
        self._store, self._headers, self._settings = store, headers, settings
        self._ready: OrderedDict[str, Predictor] = OrderedDict()

    async def get(self, model_id: str, owner: str) -> Predictor:
        """Asks the store each time, so that a deletion holds at once in every API process."""
        check_record("model", model_id, owner, await self._headers.of(model_id))
        predictor = self._ready.pop(model_id, None)
        if predictor is None:
            model = await to_thread.run_sync(self._store.models.get, model_id, owner)
            predictor = Predictor(model, self._settings)
        self._ready[model_id] = predictor
        if len(self._ready) > _KEPT:
            self._ready.popitem(last=False)
        return predictor
