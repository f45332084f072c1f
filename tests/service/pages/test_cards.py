import html
import math
import re

import pytest
from markdown_it import MarkdownIt
from statsmodels.stats.proportion import proportion_confint

from service.pages.figures import risk_text
from tests.harness import oracle
from tests.harness.tables import EXAMPLE, as_csv, groups_csv, rows_of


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
        "> 10 to 20 -5",
        "> 20 to 30.5 0",
        "> 30.5 +4",
        "missing +1",
    ]
    assert {"SCORE -5 or less 0 1 4", "RISK <0.1% 1.8% 4.7% 50%"} <= set(lines)


def test_names_stay_text_in_markdown_and_in_a_terminal(api):
    name = "<b>*a*|[x](y)_z_ `c` &amp;"
    terms = [{"column": name, "op": "==", "value": "\x1b[31m", "points": 1}]
    page = MarkdownIt("commonmark").enable("table").render(card(api, terms, "markdown"))
    assert "&lt;b&gt;*a*|[x](y)_z_ `c` &amp;amp;</td>" in page
    assert ">\\x1b[31m</td>" in page
    assert "\x1b" not in card(api, terms)


def lines_of(text):
    return [" ".join(line.split()).removesuffix(" ....") for line in text.splitlines()]


def test_bands_of_whole_numbers_are_ranges(api):
    terms = [{"column": "n", "op": ">", "value": cut, "points": 1} for cut in (2, 3, 29, 39)]
    text = card(api, terms, columns=[{"name": "n", "type": "numeric", "whole_numbers": True}])
    assert lines_of(text)[4:9] == ["1. n ≤ 2 0", "= 3 +1", "4-29 +2", "30-39 +3", "> 39 +4"]
    assert "A value that falls between two bands is rounded up." in text

    terms += [{"column": "m", "op": ">=", "value": cut, "points": 1} for cut in (5, 10)]
    columns = [{"name": name, "type": "numeric", "whole_numbers": True} for name in "nm"]
    text = " ".join(card(api, terms, columns=columns).split())
    assert "A value of n that falls between two bands is rounded up." in text
    assert "A value of m that falls between two bands is rounded down." in text


def test_a_cut_at_a_detection_limit_reads_as_the_lab_wrote_it(api):
    counts = {"<5": (45, 5)} | dict.fromkeys(range(5, 30), (2, 2))
    for preset in (None, "clinical", "bedside"):
        dataset = api.upload(groups_csv("crp", counts))
        model = api.pool(api.run("fit", dataset_id=dataset["id"], target="y", k=1, preset=preset))[
            0
        ]
        assert (
            lines_of(api.get(f"/v1/models/{model['id']}/card?format=text").text)[5].replace(
                " †", ""
            )
            == "≥ 5 +1"
        )


def test_each_item_shows_what_a_missing_value_gets(api):
    terms = [{"column": name, "op": "<=", "value": 50, "points": -5} for name in "abc"]
    columns = [
        {"name": "a", "type": "numeric", "has_missing": True},
        {"name": "b", "type": "numeric", "typical": 23.8984375},
    ]
    text = card(api, terms, columns=columns)
    assert lines_of(text)[4:11] == [
        *("1. a ≤ 50 -5", "> 50 0", "missing 0"),
        *("2. b ≤ 50 † -5", "> 50 0"),
        *("3. c ≤ 50 -5", "> 50 0"),
    ]
    assert text.count("marked †. A missing c gets no score.") == 1
    assert "Warning: A missing 'a' gets that item's highest points" in text


@pytest.mark.parametrize("page", ["card?format=text", "card?format=markdown", "card", "report"])
def test_thin_ends_are_joined_on_the_card_and_in_full_in_the_report(api, page):
    counts = {0: (173, 27), 1: (20, 10), 2: (4, 5), 3: (0, 2)}
    terms = [{"column": "x", "op": ">", "value": cut, "points": 1} for cut in (0, 1, 2)]
    body = {"dataset_id": api.upload(groups_csv("x", counts))["id"], "target": "y", "terms": terms}
    model = api.expect(201, "POST", "/v1/models", json=body)
    text = api.get(f"/v1/models/{model['id']}/{page}").text
    text = re.sub(r"<(style|script).*?</\1>|</?[a-z][^>]*>|\|", " ", text, flags=re.S)
    text = " ".join(html.unescape(text).split())
    risks = [oracle.risk(model, score) for score in range(4)]
    assert "2 or more" in text
    assert f"≥{risks[2]:.0%}" in text
    assert "rests on only 2 of 241" in text
    low, high = proportion_confint(27, 200, method="wilson")
    in_full = [f"200 27 {math.floor(100 * low)}-{math.ceil(100 * high)}%", f"3 {risks[3]:.1%} 2 2"]
    assert [words in text for words in in_full] == [page == "report"] * 2


def test_totals_whose_risks_would_read_alike_are_joined(api):
    terms = [{"column": "x", "op": ">", "value": cut, "points": 1} for cut in range(7)]
    body = {"target": "y", "terms": terms, "intercept": -3, "multiplier": 0.25}
    model = api.expect(201, "POST", "/v1/models", json=body)
    lines = lines_of(api.get(f"/v1/models/{model['id']}/card?format=text").text)
    assert "SCORE 1 or less 2 3 4 5 or more" in lines
    assert "RISK <0.1% 1.8% 50% 98% >99%" in lines


def test_a_card_says_how_it_did_on_rows_that_it_was_not_made_from(api):
    rows = rows_of(EXAMPLE.read_text())
    own, other = (api.upload(as_csv(part))["id"] for part in (rows[:900], rows[900:]))
    groups = [{"name": "Low", "action": "Home", "sensitivity": 0.9}, {"name": "High"}]
    request = {"dataset_id": own, "target": "died", "preset": "bedside", "risk_groups": groups}
    model = api.pool(api.run("fit", **request))[0]

    def text():
        return " ".join(api.get(f"/v1/models/{model['id']}/card?format=text").text.split())

    api.run("evaluation", model_id=model["id"], dataset_id=own)
    api.run(
        "validation", **request | {"risk_groups": [groups[0] | {"sensitivity": 0.5}, groups[1]]}
    )
    assert ("Tested on" in text(), "has not been measured" in text()) == (False, True)
    assert f"Low: score 0 to {model['risk_groups'][0]['max_score']}, risk" in text()
    low = api.run("validation", **request)["result"]["sizes"][0]["risk_groups"][0]
    assert f"In a cross-validation, the group Low missed {low['events']} events" in text()
    result = api.run("evaluation", model_id=model["id"], dataset_id=other)["result"]
    assert f"Tested on {result['rows']:,} rows" in text()
    assert f"AUC {result['auc']:.2f}" in text()
    assert f"missed {result['risk_groups'][0]['events']} events" in text()
    assert "Validate it on outside data" not in text()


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
    shown = [cell.evaluate(as_shown) for cell in page.locator(".bands span").all()]
    ours = [re.sub(r"\\u....|[^-0-9<>≤]", "", text) for text in shown]
    assert ours == ["≤60", ">6075", ">75", *["≤-4", ">-4"] * 3]
    for card_format in ("text", "markdown"):
        assert "1. \u2067גיל\u2069" in card(api, terms, card_format)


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
        ("I II III IV", "II or higher +1"),
        ("IV III II I", "III, II or I +1"),
        ("6 5 4 3", "5, 4 or 3 +1"),
    ],
)
def test_levels_are_listed_unless_their_order_is_evident(api, order, line):
    levels = order.split()
    columns = [{"name": "x", "type": "categorical", "levels": levels, "order": levels}]
    terms = [{"column": "x", "op": "in", "values": levels[1:], "points": 1}]
    assert lines_of(card(api, terms, columns=columns))[5] == line


def test_each_of_a_columns_items_has_its_own_points_for_the_typical_value(api):
    terms = [
        {"column": "x", "op": op, "value": 4.999, "points": points}
        for op, points in (("<=", 1), ("==", 2))
    ]
    columns = [{"name": "x", "type": "numeric", "typical": 4.999, "word_values": {"<5": 4.999}}]
    lines = lines_of(card(api, terms, columns=columns))
    assert [line for line in lines[4:8] if "†" in line] == ["1. x < 5 † +1", "= 4.999 † +2"]


def test_no_band_is_marked_for_a_missing_value_where_every_item_must_be_known(api):
    terms = [{"column": name, "op": ">=", "value": 5, "points": 1} for name in "ab"]
    columns = [{"name": name, "type": "numeric", "typical": 3} for name in "ab"]
    assert "†" in card(api, terms, columns=columns, min_known=1)
    text = card(api, terms, columns=columns, min_known=2)
    assert ("†" in text, "Every value must be known" in text) == (False, True)


def test_a_group_has_the_risks_of_the_cards_table_and_names_their_horizon(api):
    groups = [{"name": "Low", "max_score": 0}, {"name": "High"}]
    counts = {0: (173, 27), 1: (20, 10), 2: (4, 5), 3: (0, 2)}
    terms = [{"column": "x", "op": ">", "value": cut, "points": 1} for cut in (0, 1, 2)]
    fitted = {"dataset_id": api.upload(groups_csv("x", counts))["id"], "target": "y"}
    text = card(api, terms, **fitted, risk_groups=groups)
    assert re.search(r"High: score 1 to 3, risk (\d+%) to (≥\d+%)", text).groups() == tuple(
        re.search(r"RISK .*", text)[0].split()[-2:]
    )
    timed = {"horizons": [{"time": 5, "intercept": -4}], "time_unit": "years"}
    assert "Low: score 0, by 5 years 1.8%" in card(api, terms, **timed, risk_groups=groups)
