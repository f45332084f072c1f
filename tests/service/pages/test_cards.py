import html
import math
import re

import pytest
from markdown_it import MarkdownIt
from statsmodels.stats.proportion import proportion_confint

from service.pages.figures import risk_text
from tests.harness.tables import groups_csv


def card(api, terms, card_format="text", **fields):
    body = {"target": "died", "terms": terms, "intercept": -4, "multiplier": 1} | fields
    model = api.expect(201, "POST", "/v1/models", json=body)
    return api.get(f"/v1/models/{model['id']}/card", params={"format": card_format}).text


@pytest.mark.parametrize(
    ("risk", "text"),
    [(0, "<0.1%"), (0.00099, "<0.1%"), (0.316, "31.6%"), (0.9991, ">99.9%"), (1, ">99.9%")],
)
def test_no_risk_prints_as_certain(risk, text):
    assert risk_text(risk) == text


def test_thresholds_of_a_column_become_bands(api):
    terms = [
        {"column": "cases", "op": "<=", "value": 20, "points": -5},
        {"column": "cases", "op": "<=", "value": 10, "points": -3},
        {"column": "cases", "op": ">", "value": 30.5, "points": 4},
        {"column": "cases", "op": "missing", "points": 1},
    ]
    lines = [" ".join(line.split()) for line in card(api, terms).splitlines()]
    assert lines[4:9] == [
        "1. cases ≤ 10 -8 ....",
        "or 10 < cases ≤ 20 -5 ....",
        "or 20 < cases ≤ 30.5 0 ....",
        "or cases > 30.5 +4 ....",
        "or cases is missing +1 ....",
    ]
    assert {"SCORE -8 -5 0 1 4", "RISK <0.1% <0.1% 1.8% 4.7% 50.0%"} <= set(lines)


def test_names_stay_text_in_markdown_and_in_a_terminal(api):
    name = "<b>*a*|[x](y)_z_ `c` &amp;"
    terms = [{"column": name, "op": "==", "value": "\x1b[31m", "points": 1}]
    page = MarkdownIt("commonmark").enable("table").render(card(api, terms, "markdown"))
    assert "&lt;b&gt;*a*|[x](y)_z_ `c` &amp;amp; = \\x1b[31m</td>" in page
    assert "\x1b" not in card(api, terms)


def lines_of(text):
    return [" ".join(line.split()).removesuffix(" ....") for line in text.splitlines()]


def test_bands_of_whole_numbers_are_ranges(api):
    terms = [{"column": "n", "op": ">", "value": cut, "points": 1} for cut in (2, 3, 29, 39)]
    text = card(api, terms, columns=[{"name": "n", "type": "numeric", "whole_numbers": True}])
    assert lines_of(text)[4:9] == [
        "1. n ≤ 2 0",
        "or n = 3 +1",
        "or n 4-29 +2",
        "or n 30-39 +3",
        "or n > 39 +4",
    ]
    assert "Round any fraction in n up." in text


def test_a_cut_at_a_detection_limit_reads_as_the_lab_wrote_it(api):
    counts = {"<5": (45, 5)} | dict.fromkeys(range(5, 30), (2, 2))
    for preset in (None, "clinical"):
        dataset = api.upload(groups_csv("crp", counts))
        model = api.pool(api.run("fit", dataset_id=dataset["id"], target="y", k=1, preset=preset))[
            0
        ]
        assert (
            lines_of(api.get(f"/v1/models/{model['id']}/card?format=text").text)[4]
            == "1. crp ≥ 5 +1"
        )


def test_each_item_shows_what_a_missing_value_gets(api):
    terms = [{"column": name, "op": "<=", "value": 50, "points": -5} for name in "abc"]
    columns = [
        {"name": "a", "type": "numeric", "has_missing": True},
        {"name": "b", "type": "numeric", "typical": 23.8984375},
    ]
    text = card(api, terms, columns=columns)
    assert lines_of(text)[4:9] == [
        "1. a ≤ 50 -5",
        "or a is missing 0",
        "2. b ≤ 50 -5",
        "or b is missing (taken to be about 23.9) -5",
        "3. c ≤ 50 -5",
    ]
    assert "A missing c gets no score." in text
    assert "Warning: A missing 'a' gets that item's highest points" in text


@pytest.mark.parametrize("card_format", ["text", "markdown", "html"])
def test_every_format_shows_rows_events_intervals_thin_totals_and_warnings(api, card_format):
    dataset = api.upload(groups_csv("x", {0: (173, 27), 1: (0, 7)}))
    model = api.pool(api.run("fit", dataset_id=dataset["id"], target="y"))[0]
    text = api.get(f"/v1/models/{model['id']}/card", params={"format": card_format}).text
    words = html.unescape(
        re.sub(r"<style>.*</style>|</?[a-z][^>]*>|\|", " ", text, flags=re.S)
    ).split()
    low, high = proportion_confint(27, 200, method="wilson")
    assert {
        "200",
        "27",
        "7",
        "13.5%",
        ">99.9%*",
        f"{math.floor(100 * low)}-{math.ceil(100 * high)}%",
    } <= set(words)
    assert "rests on only 7 of 207" in " ".join(words)


def test_a_right_to_left_name_reorders_nothing(api, visit):
    terms = [{"column": "גיל", "op": ">", "value": cut, "points": 1} for cut in (60, 75)]
    terms += [
        {"column": name, "op": "<=", "value": -4, "points": 1}
        for name in ("עודף בסיס", "urea\u202e", "\u2069النبض")
    ]
    model = api.expect(
        201,
        "POST",
        "/v1/models",
        json={"target": "y", "terms": terms, "intercept": -4, "multiplier": 1},
    )
    page = visit(f"/v1/models/{model['id']}/card")
    # Our own digits and signs, in the order in which they stand on the screen.
    as_shown = """cell => [...cell.textContent].map((sign, place) => {
        const range = new Range();
        range.setStart(cell.firstChild, place), range.setEnd(cell.firstChild, place + 1);
        return [range.getBoundingClientRect().left, sign];
    }).sort((a, b) => a[0] - b[0]).map(([, sign]) => sign).join("")"""
    shown = [cell.evaluate(as_shown) for cell in page.locator(".terms tbody td:nth-child(2)").all()]
    ours = [re.sub(r"\\u....|[^-0-9<>≤]", "", text) for text in shown]
    assert ours == ["≤60", "60<≤75", ">75", "≤-4", "≤-4", "≤-4"]
    for card_format in ("text", "markdown"):
        assert "60 < \u2067גיל\u2069 ≤ 75" in card(api, terms, card_format)


def test_the_calculator_warns_of_missing_values_and_thin_totals(api, visit):
    counts = {0: (190, 10), 50: (3, 3), 100: (30, 70), None: (0, 1)}
    model = api.pool(
        api.run("fit", dataset_id=api.upload(groups_csv("coma", counts))["id"], target="y", k=2)
    )[0]
    page = visit(f"/v1/models/{model['id']}/report")
    page.locator("#value-0").fill("50")
    assert "Under 10 training rows" in page.inner_text("#note")
    page.locator("#missing-0").check()
    assert "highest" in page.inner_text("#note-0")
    assert "very few training rows" in page.inner_text("#note-0")


@pytest.mark.parametrize(
    ("order", "line"),
    [
        ("I II III IV", "1. x = II or higher +1"),
        ("IV III II I", "1. x = III, II or I +1"),
        ("6 5 4 3", "1. x = 5, 4 or 3 +1"),
    ],
)
def test_levels_are_listed_unless_their_order_is_evident(api, order, line):
    levels = order.split()
    columns = [{"name": "x", "type": "categorical", "levels": levels, "order": levels}]
    terms = [{"column": "x", "op": "in", "values": levels[1:], "points": 1}]
    assert lines_of(card(api, terms, columns=columns))[4] == line


def test_each_of_a_columns_items_has_its_own_points_for_the_typical_value(api):
    terms = [
        {"column": "x", "op": op, "value": 4.999, "points": points}
        for op, points in (("<=", 1), ("==", 2))
    ]
    columns = [{"name": "x", "type": "numeric", "typical": 4.999, "word_values": {"<5": 4.999}}]
    lines = lines_of(card(api, terms, columns=columns))
    assert lines[5:8:2] == [f"or x is missing (taken to be <5) +{points}" for points in (1, 2)]
