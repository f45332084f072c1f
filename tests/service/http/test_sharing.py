"""What keeps one caller's large request from holding up the others."""

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor

from hypothesis import given
from hypothesis import strategies as st

from service.http.json_shape import JsonShape
from service.http.turns import Reader, Turns
from service.prediction import file_replies
from tests.harness.files import scored, typed_model
from tests.harness.oracle import problem

TEXTS = st.text('\\"[]{},a', max_size=6)
VALUES = st.recursive(
    TEXTS | st.integers(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(TEXTS, inner, max_size=3),
    max_leaves=8,
)


def depth(value):
    inner = value.values() if isinstance(value, dict) else value
    return 1 + max(map(depth, inner), default=0) if isinstance(value, dict | list) else 0


@given(st.dictionaries(TEXTS, VALUES, min_size=1, max_size=3), st.integers(1, 30))
def test_the_shape_of_json_is_found_wherever_it_is_cut(document, step):
    text, shape = json.dumps(document).encode(), JsonShape()
    for start in range(0, len(text), step):
        shape.add(text[start : start + step])
    lengths = [len(value) for value in document.values() if isinstance(value, dict | list)]
    assert (shape.deepest, shape.longest_list) == (depth(document), max([1, *lengths]))


def test_too_many_rows_are_refused_before_the_body_is_parsed(api, model):
    unfinished = b'{"rows": [' + b"{}," * 100_000
    problem(api.post(f"/v1/models/{model['id']}/predict", content=unfinished), 413, "too_many_rows")


def test_a_scored_file_is_the_same_however_it_is_cut(monkeypatch):
    model, text = typed_model(("age", ">", 60, 2)), "age\n" + "50\n70\nold\n" * 5
    whole = scored(model, text)
    monkeypatch.setattr(file_replies, "_CELLS_AT_ONCE", 12)
    assert scored(model, text) == whole
    assert [one["score"] for one in whole["predictions"]] == [0, 2, None] * 5


def test_readers_go_to_whoever_has_fewest_and_small_files_have_their_own():
    async def run():
        turns, reading, ends = Turns(2), [], {}

        async def read(name):
            async with turns.turn(Reader(name[0], "small" in name)):
                reading.append(name)
                await ends[name].wait()

        async def after():
            for _ in range(5):
                await asyncio.sleep(0)
            return reading[:]

        names = ["a1", "a2", "a3", "b1", "c1", "d1", "a small", "a small too", "e1"]
        ends.update({name: asyncio.Event() for name in names})
        tasks = {name: asyncio.create_task(read(name)) for name in names}
        assert await after() == ["a1", "a2", "b1", "c1", "a small"]
        tasks["d1"].cancel()
        ends["a1"].set()
        assert (await after())[5:] == ["e1"]
        for end in ends.values():
            end.set()
        await asyncio.gather(*tasks.values(), return_exceptions=True)
        assert sorted(reading) == sorted(set(names) - {"d1"})

    # Playwright may hold this thread's event loop.
    with ThreadPoolExecutor(1) as aside:
        aside.submit(asyncio.run, run()).result()
