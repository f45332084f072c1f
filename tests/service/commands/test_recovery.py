"""Damage to the embedded store or to a backup is found and named, and nothing is overwritten."""

import shutil
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.processes import wait_for
from schemas.base import Notice
from schemas.fits import FitRequest
from schemas.problems import TooLargeError, UnavailableError
from service.commands import recovery, upkeep
from service.commands.embedded_store import embedded_store
from service.commands.startup import StartupError
from tests.harness.tables import EXAMPLE, fit_table, read_table
from worker.settings import Settings
from worker.store import Store
from worker.store.backup import count_records, read_store, write_store
from worker.store.connection import Caller, new_id

ME, RESULT = Caller("me"), Notice(code="any", message="schema will do")
TABLE = read_table(EXAMPLE.read_bytes())


@pytest.fixture
def open_store(request):
    """Starts the embedded store of a folder, until the test ends."""

    def start(folder):
        for context in (lambda: embedded_store(folder), lambda: entered[0].running()):
            entered.insert(0, (own := context()).__enter__())
            request.addfinalizer(lambda own=own: own.__exit__(None, None, None))
        store = Store(entered[1].url)
        request.addfinalizer(store.connection.redis.close)
        return store

    entered = []
    return start


def add_dataset(store, columns=(b"cells",), caller=ME):
    return store.datasets.create(
        caller, TABLE.dataset.model_copy(update={"id": new_id("dataset")}), columns
    )


def add_job(store, dataset_id, parts=0, caller=ME):
    request = FitRequest(dataset_id=dataset_id, target="died")
    return store.jobs.create("fit", caller, request, parts, 99)


def finish(store):
    pool = fit_table(TABLE, target="died", k=1, pool_size=2)[2]
    assert store.jobs.succeed(store.jobs.claim("worker", 9, 60), RESULT, [], pool)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A data folder of four datasets."""
    folder = tmp_path_factory.mktemp("whole")
    with embedded_store(folder) as embedded, embedded.running():
        store = Store(embedded.url)
        with store.connection.redis:
            for _ in range(4):
                add_dataset(store)
    return folder


@pytest.fixture
def folder(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "data")


def changes(folder):
    (file,) = (folder / "appendonlydir").glob("*.incr.aof")
    return file


def datasets_in(folder):
    with embedded_store(folder) as embedded, embedded.running() as connection:
        return count_records(connection)["dataset"]


def cut_at_a_command(data):
    return data[: data.index(b"*1\r\n$5\r\nMULTI", len(data) // 2)]


def rewrite(file, change):
    file.write_bytes(change(file.read_bytes()))


def manifest(folder):
    return folder / "appendonlydir" / "appendonly.aof.manifest"


@pytest.mark.parametrize(
    ("damage", "finding", "saved"),
    [
        (lambda at: rewrite(changes(at), lambda data: data[: len(data) * 3 // 5]), "but had", 2),
        (lambda at: rewrite(changes(at), cut_at_a_command), "but had", 2),
        (
            lambda at: rewrite(changes(at), lambda data: data + bytes(4096)),
            "cannot be read from byte",
            4,
        ),
        (lambda at: manifest(at).unlink(), "manifest is missing", 4),
        (
            lambda at: rewrite(manifest(at), lambda data: data.splitlines(True)[0]),
            "lacks the newest",
            4,
        ),
        (lambda at: changes(at).unlink(), "incr.aof is missing", 0),
        (lambda at: shutil.rmtree(at / "appendonlydir"), "appendonlydir is missing", 0),
    ],
)
def test_damage_is_named_and_repair_keeps_a_copy(folder, damage, finding, saved):
    def files(name):
        return {file.name: file.read_bytes() for file in folder.glob(f"{name}/*")}

    damage(folder)
    damaged = files("appendonlydir")
    with pytest.raises(StartupError, match=f"{finding}.*riskcard repair"):
        datasets_in(folder)
    assert files("appendonlydir") == damaged
    assert f"holds {saved} datasets" in recovery.repair(Settings(data_dir=folder))
    assert (datasets_in(folder), files("damaged-*")) == (saved, damaged)


def test_a_write_that_a_crash_tore_is_no_damage_but_without_a_witness_it_is_in_doubt(folder):
    for has_witness in (True, False):
        rewrite(changes(folder), lambda data: data + b"*3\r\n$3\r\nSET\r\n$1")
        if has_witness:
            assert datasets_in(folder) == 4
            assert "is whole" in recovery.repair(Settings(data_dir=folder))
    (folder / "appendonlydir" / "witness.json").unlink()
    with pytest.raises(StartupError, match="cannot be read from byte"):
        datasets_in(folder)


def test_deleted_cells_are_purged_at_start_and_then_once_an_hour(open_store, tmp_path, monkeypatch):
    store, clock = open_store(tmp_path), SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(upkeep, "time", clock)

    def delete_cells():
        store.connection.delete("dataset", add_dataset(store, [b"a marker"]), "me")

    def is_kept_after(rounds):
        rounds.run()
        wait_for(lambda: not store.connection.redis.info("persistence")["aof_rewrite_in_progress"])
        rounds.run()
        folder = tmp_path / "appendonlydir"
        # The store unlinks the old files in the background, so its manifest says which count.
        names = [
            line.split()[1] for line in next(folder.glob("*.manifest")).read_text().splitlines()
        ]
        return any(b"a marker" in (folder / name).read_bytes() for name in names)

    now, rounds = 0, upkeep.Upkeep(tmp_path, store.connection)
    delete_cells()
    assert not is_kept_after(rounds)
    delete_cells()
    now = 3599
    assert is_kept_after(rounds)
    now = 3600
    assert not is_kept_after(rounds)
    delete_cells()
    assert is_kept_after(rounds)
    assert not is_kept_after(upkeep.Upkeep(tmp_path, store.connection))


def test_a_restored_job_is_still_held_to_its_quota(open_store, tmp_path):
    source, target = open_store(tmp_path / "a"), open_store(tmp_path / "b")
    add_job(source, add_dataset(source), caller=Caller("me", quota=100_000))
    add_dataset(source, [bytes(100_000)])
    write_store(target.connection, read_store(source.connection))
    with pytest.raises(TooLargeError, match="quota is 100,000"):
        finish(target)


def test_a_backup_is_of_the_moment_at_which_it_began(open_store, tmp_path):
    source, target = open_store(tmp_path / "a"), open_store(tmp_path / "b")
    retried = Caller("me", "key", "same request")
    used, doomed = add_dataset(source, caller=retried), add_dataset(source)
    ended = add_job(source, used)
    finish(source)
    running, split = add_job(source, used), add_job(source, used, parts=2)
    pool, job = source.models.pool(ended, "me"), source.jobs.get("fit", ended, "me")

    entries = read_store(source.connection)
    first = next(entries)
    finish(source)
    add_job(source, add_dataset(source, caller=Caller("me", "later", "request")))
    for kind, record_id in (("dataset", doomed), ("fit", ended), ("fit", split)):
        source.connection.delete(kind, record_id, "me")
    with pytest.raises(UnavailableError, match="Another backup"):
        next(read_store(source.connection))
    write_store(target.connection, [first, *entries])

    assert [one.id for one in target.datasets.page("me", 9, 0).items] == [doomed, used]
    assert target.jobs.get("fit", ended, "me") == job
    assert target.models.page("me", 9, 0).items == pool
    assert {target.jobs.claim("worker", 9, 60).id for _ in range(3)} == {
        running,
        f"{split}.0",
        f"{split}.1",
    }
    assert target.connection.created_before(retried) == used
    assert target.connection.created_before(Caller("me", "later", "request")) is None
    assert source.connection.redis.keys("riskcard:backup*") == []


def test_what_a_killed_backup_held_back_is_deleted(open_store, tmp_path):
    store = open_store(tmp_path)
    doomed, entries = add_dataset(store), read_store(store.connection)
    next(entries)
    store.connection.delete("dataset", doomed, "me")
    store.connection.redis.delete("riskcard:backup")  # as its lease does
    store.connection.run("clear_backup")
    assert store.connection.redis.keys(f"*{doomed}*") == []
    with pytest.raises(UnavailableError, match="stood still"):
        list(entries)


def test_a_large_store_is_copied_in_little_memory(open_store, tmp_path):
    cells = np.random.default_rng(0).bytes(2**20 * 60)
    dataset_id = add_dataset(open_store(tmp_path / "a"), [cells])
    tracemalloc.start()
    try:
        recovery.back_up(Settings(data_dir=tmp_path / "a"), tmp_path / "file")
        recovery.restore(Settings(data_dir=tmp_path / "b"), tmp_path / "file")
        assert tracemalloc.get_traced_memory()[1] < len(cells) / 2
    finally:
        tracemalloc.stop()
    record = open_store(tmp_path / "b").connection.redis.hgetall(f"riskcard:record:{dataset_id}")
    assert b"".join(record[b"column:0:%d" % chunk] for chunk in range(61)) == cells


def test_nothing_is_overwritten_and_a_damaged_backup_restores_nothing(folder, tmp_path):
    file, source, target = (
        tmp_path / "file",
        Settings(data_dir=folder),
        Settings(data_dir=tmp_path / "new"),
    )
    with pytest.raises(StartupError, match="no store in"):
        recovery.back_up(target, file)
    recovery.back_up(source, file)
    data = file.read_bytes()
    assert file.stat().st_mode & 0o077 == 0
    for act in (recovery.back_up, recovery.restore):
        with pytest.raises(StartupError, match="overwrites nothing"):
            act(source, file)
    middle = len(data) // 2
    for damaged in (
        data[:middle],
        data[:-9],
        data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :],
        b"REDIS0010",
    ):
        file.write_bytes(damaged)
        with pytest.raises(StartupError, match=r"damaged or cut short|no backup"):
            recovery.restore(target, file)
    assert not target.data_dir.exists()
    file.write_bytes(data)
    assert "4 datasets" in recovery.restore(target, file)


def test_an_interrupted_restore_is_not_served_and_can_be_run_again(open_store, folder, tmp_path):
    entries, target = list(read_store(open_store(folder).connection)), open_store(tmp_path / "b")

    def interrupted():
        yield from entries[:-3]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_store(target.connection, interrupted())
    for act in (target.connection.check_format, target.jobs.census):
        with pytest.raises(UnavailableError, match="run it again"):
            act()
    write_store(target.connection, entries)
    assert target.datasets.page("me", 9, 0).total == 4


def test_a_restore_keeps_a_record_of_another_kind_whole_and_out_of_the_queue(open_store, tmp_path):
    source, target = (open_store(tmp_path / name) for name in "ab")
    source.connection.create("note", "n_1", ME, "text")
    source.connection.redis.hset("riskcard:record:n_1", "state", "draft")
    write_store(target.connection, read_store(source.connection))
    assert target.connection.read("note", "n_1", "me", "record", "state") == [b"text", b"draft"]
    assert (count_records(target.connection)["note"], target.jobs.census().queued) == (1, 0)
    target.connection.delete("note", "n_1", "me")
    assert target.connection.page("note", "me", 9, 0) == ([], 0)
