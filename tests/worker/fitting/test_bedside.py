"""The bedside preset: its search, its ladder, and terms that are fixed."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn.metrics import roc_auc_score

from schemas.problems import InvalidError
from solver.outcomes.yes_no import YesNo
from solver.problem import Candidates, Options, Problem, never_stop
from solver.simplification import quadratic
from solver.simplification.search import simple_scores
from tests.harness import oracle, survival
from tests.harness.tables import (
    EXAMPLE,
    as_csv,
    cohort,
    fit_table,
    logistic_data,
    matrix_csv,
    read_table,
    rows_of,
)

TABLE, ROWS = read_table(EXAMPLE.read_bytes()), rows_of(EXAMPLE.read_text())
TIMED = {"target": "status", "positive": 1, "time": "months", "horizons": [12]}
CURB = [
    {"column": "confusion", "op": "==", "value": "yes", "points": 1},
    {"column": "age", "op": ">=", "value": 65, "points": 1},
    {"column": "age", "op": ">=", "value": 85, "points": 2},
]


def bedside(table=TABLE, **fields):
    return fit_table(table, **{"target": "died", "preset": "bedside"} | fields)


def items_of(model):
    return {term.column for term in model.terms}


def test_every_card_is_small_starts_at_its_thresholds_and_has_true_figures():
    result, _, pool = bedside()
    for model in pool:
        assert len(items_of(model)) <= 7
        assert len(model.terms) <= 16
        assert {term.op for term in model.terms} <= {">=", "<", "==", "!=", "in"}
        assert max(abs(term.points) for term in model.terms) <= 3
        assert model.min_known == len(items_of(model)) // 2 + 1
        oracle.check_model(model.model_dump(), ROWS, [row["died"] == "yes" for row in ROWS])
    assert pool[0].risk_table[0].score == 0
    assert pool[0].risk_table[-1].score <= 22
    by_id, shares = {model.id: model for model in pool}, [rung.share for rung in result.ladder]
    assert [len(items_of(by_id[rung.model_id])) for rung in result.ladder] == [1, 2, 3, 4, 5, 6, 7]
    assert 0 < shares[0] < shares[-1] <= 1
    assert shares == sorted(shares)
    for column in items_of(pool[0]):
        assert any(column not in items_of(model) and len(model.terms) > 5 for model in pool)


def test_a_request_overrides_the_preset_and_the_clinical_one_is_as_it_was():
    _, _, pool = bedside(k=5, points={"min": -5, "max": 5}, start_at_threshold=False, min_known=0)
    assert (len(pool[0].terms), pool[0].min_known) == (5, 0)
    assert not {term.op for term in pool[0].terms} & {">=", "<"}
    result, _, pool = bedside(preset="clinical")
    assert (result.ladder, pool[0].min_known, len(pool[0].terms)) == ([], 0, 5)


def test_a_column_that_most_rows_lack_is_no_item_unless_it_is_required():
    rows = [row | {"age": row["age"] if place % 5 < 2 else ""} for place, row in enumerate(ROWS)]
    table = read_table(as_csv(rows))
    result, _, pool = bedside(table)
    assert "age" in [one.column for one in result.left_out if "most rows lack" in one.reason]
    assert "age" not in items_of(pool[0])
    assert "age" in items_of(bedside(table, columns={"age": {"required": True}})[2][0])


def test_one_strong_column_does_not_get_all_the_bands():
    random = np.random.default_rng(0)
    x = random.normal(size=(3000, 3)).round(2)
    y = random.random(3000) < 1 / (1 + np.exp(1 - x @ [1.5, 0.3, 0.3]))
    model = bedside(read_table(matrix_csv(x, y.astype(int))), target="y")[2][0]
    assert len(items_of(model)) == 3
    assert sum(term.column == "x0" for term in model.terms) <= 5


def test_cuts_lean_to_round_numbers_unless_the_risk_steps_at_another():
    def cuts(logit_of, seed):
        random = np.random.default_rng(seed)
        x = np.column_stack([random.integers(38, 64, 2000), random.normal(size=(2000, 4)).round(1)])
        logits = logit_of(x[:, 0]) + x[:, 1:].sum(axis=1) * 0.6
        y = random.random(2000) < 1 / (1 + np.exp(1 - logits))
        model = bedside(read_table(matrix_csv(x, y.astype(int))), target="y")[2][0]
        return [term.value for term in model.terms if term.column == "x0"]

    smooth = [cut for seed in range(12) for cut in cuts(lambda age: (age - 50) / 12, seed)]
    assert len(smooth) >= 24
    assert np.mean([cut % 5 == 0 for cut in smooth]) >= 0.75  # about 0.2 without a price
    assert 48 in cuts(lambda age: 1.5 * (age >= 48), 0)


def test_shared_points_hold_better_on_new_rows_after_a_small_table(monkeypatch):
    def held_out_auc(seed):
        random = np.random.default_rng(seed)
        x = random.normal(50, 15, (2200, 10)).round()
        logits = (x[:, :4] > [60, 50, 40, 65]) @ [1.8, 1.2, 1.0, 1.5] - 2.5
        y = (random.random(len(x)) < 1 / (1 + np.exp(-logits))).astype(int)
        table, rows = read_table(matrix_csv(x[:200], y[:200])), rows_of(matrix_csv(x, y))[200:]
        model = bedside(table, target="y", pool_size=10)[2][0].model_dump()
        return roc_auc_score(y[200:], [oracle.score(model, row) for row in rows])

    shared = np.mean([held_out_auc(seed) for seed in range(30)])
    monkeypatch.setattr(quadratic, "_RIDGE", 0)
    assert shared > np.mean([held_out_auc(seed) for seed in range(30)]) + 0.002


def test_it_ranks_new_rows_better_than_five_terms_and_leaves_noise_out():
    gains, strays = [], 0
    for seed in range(5):
        x, y, _ = cohort(seed, 4000)
        table, rows = read_table(matrix_csv(x[:1000], y[:1000])), rows_of(matrix_csv(x, y))[1000:]
        models = [bedside(table, target="y", preset=name)[2][0] for name in ("bedside", "clinical")]
        dumps = [model.model_dump() for model in models]
        own, other = (
            roc_auc_score(y[1000:], [oracle.score(one, row) for row in rows]) for one in dumps
        )
        gains.append(own - other)
        strays += sum(int(name[1:]) > 5 for name in items_of(models[0]))
    assert np.mean(gains) > 0.015
    assert strays <= 2


@pytest.mark.parametrize("seed", range(6))
def test_pure_noise_gives_two_items_at_most_and_says_so(seed):
    x, y, _ = cohort(seed, [200, 1000][seed % 2], strength=0)
    _, _, pool = bedside(read_table(matrix_csv(x, y)), target="y")
    assert max(len(items_of(model)) for model in pool) <= 2
    assert "nothing_found" in [notice.code for notice in pool[0].warnings]


@pytest.mark.parametrize("seed", range(4))
def test_each_rung_is_close_to_the_best_of_all_scores(seed, monkeypatch):
    # So few rows of the quadratic stay at hand that they are made again and again.
    monkeypatch.setattr(quadratic, "_KEPT_ENTRIES", 1)
    monkeypatch.setattr(quadratic, "_LEAST_SLOTS", 5)
    x, y = logistic_data(seed, 400)
    each, ones = np.arange(6), np.ones(6, np.int64)
    candidates = Candidates(each, ones, ones, each, -2.0 * ones, 2.0 * ones)
    problem = Problem(
        x.T.astype(np.uint32, "C"), [np.zeros(2)] * 6, candidates, 1.0 * y, np.ones(400)
    )
    pool = simple_scores(problem, YesNo(problem.outcome, problem.weights), Options(k=3), never_stop)

    def loss_of(totals):
        scores, places = np.unique(totals, return_inverse=True)
        rows, events = np.bincount(places), np.bincount(places, y)
        return minimize(
            lambda at: (
                rows @ np.logaddexp(0, at[0] + at[1] * scores) - events @ (at[0] + at[1] * scores)
            ),
            [0, 0],
        ).fun

    null = loss_of(np.zeros(len(y)))
    for size in (1, 2, 3):
        choices = itertools.product((1, 2), *[(-2, -1, 1, 2)] * (size - 1))
        points = [own for own in choices if math.gcd(*own) == 1]
        best = min(
            loss_of(x[:, some] @ own)
            for some in itertools.combinations(range(6), size)
            for own in points
        )
        found = min((one for one in pool if len(one.support) == size), key=lambda one: one.loss)
        assert found.loss == pytest.approx(loss_of(x[:, found.support] @ found.points), abs=1e-4)
        assert found.loss - best <= 0.01 * (null - best)


@pytest.mark.parametrize("seed", range(8))
def test_every_model_keeps_every_constraint(seed):
    random = np.random.default_rng(seed)
    x, y, _ = cohort(seed, 500, 10)
    required, rising, whole, *rivals = (f"x{place}" for place in random.permutation(10)[:6])
    columns = {
        required: {"required": True},
        rising: {"direction": "increasing"},
        whole: {"encoding": "as_is", "unit": 0.5},
    }
    limits = {"k": int(random.integers(2, 9)), "max_columns": int(random.integers(1, 5))}
    fields = {
        "columns": columns,
        "at_most_one_of": [rivals],
        "points": {"min": -(seed % 3), "max": 2},
    }
    fields |= {
        "regularize": bool(seed % 2),
        "preset": [None, "bedside"][seed > 1],
        "simplify": True,
    }
    for model in bedside(read_table(matrix_csv(x, y)), target="y", **fields, **limits)[2]:
        assert required in items_of(model)
        assert len(items_of(model) & set(rivals)) <= 1
        assert len(items_of(model)) <= limits["max_columns"]
        assert len(model.terms) <= limits["k"]
        assert all(-(seed % 3) <= term.points <= 2 for term in model.terms)
        rises = [
            (term.points > 0) == (term.op in (">", ">="))
            for term in model.terms
            if term.column == rising
        ]
        assert all(rises)


def test_a_weight_counts_a_row_so_many_times():
    rows = survival.timed_cohort(3, 200)
    repeated = [row for row in rows for _ in range(row["copies"])]
    fields = TIMED | {"preset": None, "simplify": True, "k": 6, "max_thresholds": None}
    weighted = bedside(read_table(as_csv(rows)), **fields, weight="copies")[2][0]
    plain = bedside(read_table(as_csv(repeated)), **fields, exclude=["copies"])[2][0]
    assert weighted.terms == plain.terms
    assert weighted.multiplier == pytest.approx(plain.multiplier)


def test_a_timed_card_has_the_items_that_matter_and_a_ladder():
    result, _, pool = bedside(
        read_table(survival.cohort_csv(0, 1500, competing=True)), **TIMED, competing=2
    )
    assert items_of(pool[0]) >= {"age", "stage", "smoker"}
    assert [rung.items for rung in result.ladder[:3]] == [1, 2, 3]
    assert 0.85 < result.ladder[2].share <= 1


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"preset": "clinical", "k": 4},
        {"preset": None, "k": 5},
        {"preset": None, "method": "paper"},
    ],
)
def test_fixed_terms_stay_in_every_model_with_their_points(fields):
    _, _, pool = bedside(
        **fields, fixed_terms=CURB, max_columns=4, at_most_one_of=[["age", "urea"]]
    )
    for model in pool:
        kept = [term for term in model.terms if term.column in ("age", "confusion")]
        assert [term.model_dump(include=set(CURB[0])) for term in kept] == CURB
        assert len(model.terms) <= fields.get("k", 16)
        assert len(items_of(model)) <= 4
        assert "urea" not in items_of(model)
        oracle.check_model(model.model_dump(), ROWS, [row["died"] == "yes" for row in ROWS])
    assert len(pool[0].terms) > 3


def test_one_more_marker_extends_a_timed_score():
    fixed = [{"column": "smoker", "op": "==", "value": 1, "points": 2}]
    table = read_table(survival.cohort_csv(0, 600))
    for preset in ("bedside", None):
        best = bedside(table, **TIMED, preset=preset, fixed_terms=fixed, include=["age"])[2][0]
        assert (best.terms[0].points, items_of(best)) == (2, {"smoker", "age"})


@pytest.mark.parametrize(
    ("fields", "code", "said"),
    [
        ({"prove": True}, "proof_not_offered", "simplify"),
        ({"method": "paper"}, "contradictory_constraints", "simplify"),
        ({"fixed_terms": CURB, "k": 2}, "contradictory_constraints", "k is 2"),
        ({"fixed_terms": CURB, "max_columns": 1}, "contradictory_constraints", "max_columns is 1"),
        ({"fixed_terms": CURB, "exclude": ["age"]}, "contradictory_constraints", "exclude"),
        ({"fixed_terms": [CURB[0] | {"value": "maybe"}]}, "invalid_model", "fixed_terms.0"),
        ({"fixed_terms": [CURB[1] | {"value": 500}]}, "contradictory_constraints", "same total"),
        ({"fixed_terms": [CURB[1] | {"column": "agee"}]}, "unknown_column", "fixed_terms"),
    ],
)
def test_what_cannot_be_done_is_refused(fields, code, said):
    with pytest.raises(InvalidError, match=said) as refusal:
        bedside(**fields)
    assert refusal.value.code == code
