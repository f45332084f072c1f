import pytest
from markdown_it import MarkdownIt

from service.pages.figures import risk_text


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
