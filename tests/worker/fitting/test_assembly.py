"""A model is the same whichever others are made with it, and on however many threads."""

import threading
import weakref
from dataclasses import replace

import numpy as np
import pytest

from schemas.fits import FitRequest
from schemas.terms import Term
from solver.problem import never_stop
from solver.threads import using_cores
from tests.harness.tables import as_csv, cohort, read_table
from worker.fitting import fit
from worker.fitting.items import Items
from worker.fitting.study import Study
from worker.tables import parallel

TIMED = {"time": "t", "horizons": [1, 3], "exclude": []}
DERIVED = {"derive": {"both": "x0 + x1", "twice": "2 * both - x2", "high": "x3 > 0"}}
REQUESTS = [{}, {"encoding": "as_is"}, {"preset": "clinical"}, TIMED, DERIVED]


@pytest.fixture(scope="module")
def table():
    x, y, logits = cohort(0, 400, 6)
    times = np.random.default_rng(0).exponential(3 * np.exp(-logits / 3)).round(2)
    rows = [
        {f"x{place}": value for place, value in enumerate(row)} | {"y": event, "t": time}
        for row, event, time in zip(x.tolist(), y.tolist(), times.tolist(), strict=True)
    ]
    for row in rows[::7]:
        row["x1"] = None
    return read_table(as_csv(rows))


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(parallel, "_MANY_ROWS", 1)
    monkeypatch.setattr(fit, "_BATCH_ROWS", 800)
    monkeypatch.setattr(fit, "_LATE_ROWS", 1200)
    monkeypatch.setattr(Study, "is_small", lambda _: False)


def study_of(table, fields):
    fields = {"target": "y", "exclude": ["t"], "pool_size": 9} | fields
    return Study(table, FitRequest(dataset_id="", **fields))


def pool_of(table, fields, cores=1, progress=never_stop):
    with using_cores(lambda: cores):
        *_, pool = fit.fit_pool(study_of(table, fields), "", progress, np.zeros(1, bool))
    return [model.model_dump(exclude={"id", "created_at"}) for model in pool]


@pytest.mark.parametrize("fields", REQUESTS)
def test_a_model_is_the_same_alone_as_in_a_batch(table, fields, monkeypatch):
    together = pool_of(table, fields)
    monkeypatch.setattr(fit, "_BATCH_ROWS", 1)
    assert len(together) > 3
    for one, alone in zip(together, pool_of(table, fields), strict=True):
        for name in ("auc", "brier"):
            assert one["train"].pop(name) == pytest.approx(alone["train"].pop(name), abs=1e-14)
        assert one == alone


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("fields", REQUESTS)
def test_threads_change_no_result_and_no_report(table, fields):
    readers, reports = set(), {1: [], 3: []}

    def fetch(place):
        readers.add(threading.get_ident())
        return table.fetch(place)

    def run(cores):
        def progress(*report):
            reports[cores].append((threading.get_ident(), *report))

        return pool_of(replace(table, fetch=fetch), fields, cores, progress)

    assert run(1) == run(3)
    assert reports[1] == reports[3]
    assert len(readers) > 1


@pytest.mark.usefixtures("as_if_large")
def test_a_time_limit_leaves_the_same_models_on_any_threads(table):
    one, three = (pool_of(table, {}, cores, lambda stage, _: stage == "models") for cores in (1, 3))
    assert one == three
    assert len(one) == 3


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize("stage", ["coding", "models"])
def test_cancelling_leaves_no_thread_at_work(table, stage):
    before, seen = set(threading.enumerate()), []

    def cancel(reported, _):
        seen.append(reported)
        if seen.count(stage) == 2:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        pool_of(table, {}, 3, cancel)
    assert set(threading.enumerate()) <= before


def test_a_small_tables_columns_are_fetched_once(table):
    fetched = []
    pool_of(replace(table, fetch=lambda place: fetched.append(place) or table.fetch(place)), {})
    assert sorted(fetched) == list(range(8))


@pytest.mark.usefixtures("as_if_large")
def test_cached_columns_go_without_waiting_for_the_collector(table):
    study = study_of(table, {})
    items = Items(table, study.outcome, study.read)
    values = weakref.ref(items.read("x0").values)
    assert values() is not None
    del items
    assert values() is None


@pytest.mark.parametrize("count", [9, 10, 32, 33, 50])
def test_the_largest_points_do_not_overflow(table, count):
    study = study_of(table, {})
    items, term = (
        Items(table, study.outcome, study.read),
        Term(column="x0", op=">", value=0, points=1000),
    )
    tallied = study.outcome.observed.tally(items.scores([term] * count))
    is_met = study.read("x0").values > 0
    assert tallied.scores.tolist() == [0, 1000 * count]
    assert tallied.rows.tolist() == [(~is_met).sum(), is_met.sum()]
