import numpy as np
import pytest
from scipy.special import expit, logit, logsumexp
from scipy.stats import multivariate_normal, norm, poisson

from solver.outcomes.timed import Timed
from solver.outcomes.yes_no import YesNo
from solver.problem import never_stop
from solver.reference import prior, propagation
from solver.reference.likelihood import Bernoulli, Poisson
from solver.reference.model import fit_reference
from solver.reference.predictors import Predictor
from solver.reference.sample import draw_sample
from tests.harness.tables import cohort


def banded(x):
    return [np.digitize(column, np.arange(-2, 2.1, 0.5)).astype(np.uint32) for column in x.T]


def reference_of(x, y, weights=None, progress=never_stop):
    predictors = [Predictor(codes, 11, 10) for codes in banded(x)]
    weights = np.ones(len(y)) if weights is None else weights
    return fit_reference(predictors, YesNo(y.astype(float), weights.astype(float)), progress)


@pytest.mark.parametrize(("mean", "variance"), [(0, 1), (-3, 0.2), (2, 9), (-6, 40)])
def test_a_site_gives_the_moments_that_integration_does(mean, variance):
    grid = mean + np.sqrt(variance) * np.linspace(-9, 9, 4001)
    density = norm.pdf(grid, mean, np.sqrt(variance)) * expit(grid)
    centre = np.average(grid, weights=density)
    spread = np.average((grid - centre) ** 2, weights=density)
    cavity, likelihood = np.array([[mean], [variance]], float), Bernoulli(YesNo(*np.ones((2, 1))))
    (precision,), (shift,) = propagation._sites(
        *cavity, *likelihood.derivatives(*cavity, cavity[0])
    )
    assert 1 / (precision + 1 / variance) == pytest.approx(spread, rel=0.005)
    assert (shift + mean / variance) * spread == pytest.approx(centre, abs=0.01)


@pytest.mark.parametrize(("mean", "variance"), [(0, 1e-6), (-3, 0.2), (1, 1), (-1, 4)])
def test_a_timed_site_gives_the_moments_that_integration_does(mean, variance):
    times, events = np.array([1.0, 2, 3]), np.array([True, False, True])
    likelihood = Poisson(Timed.of(times, events, times < 0, np.ones(3), (3,)))
    cavity = np.full(3, mean * 1.0), np.full(3, variance * 1.0)
    precisions, shifts = propagation._sites(*cavity, *likelihood.derivatives(*cavity, np.zeros(3)))
    grid = mean + np.sqrt(variance) * np.linspace(-9, 9, 4001)
    for row, exposure in enumerate([1 / 3, 1 / 3, 4 / 3]):
        density = norm.pdf(grid, mean, np.sqrt(variance)) * poisson.pmf(
            events[row], exposure * np.exp(grid)
        )
        centre = np.average(grid, weights=density)
        spread = np.average((grid - centre) ** 2, weights=density)
        assert precisions[row] == pytest.approx(1 / spread - 1 / variance, rel=0.02)
        assert (shifts[row] + mean / variance) * spread == pytest.approx(centre, abs=0.02)


@pytest.mark.parametrize("shape", [(30, 5), (5, 30)])
def test_both_forms_of_the_posterior_are_the_textbooks(shape):
    random = np.random.default_rng(0)
    x, variances = random.normal(size=shape), random.uniform(0.1, 2, shape[1])
    precisions, shifts = random.uniform(0.1, 2, shape[0]), random.normal(size=shape[0])
    covariance = np.linalg.inv((x.T * precisions) @ x + np.diag(1 / variances))
    found = propagation._normal(x, variances, precisions, shifts)
    assert found.coefficients == pytest.approx(covariance @ x.T @ shifts)
    assert found.determined == pytest.approx(1 - np.diag(covariance) / variances)
    assert found.row_variances == pytest.approx(np.diag(x @ covariance @ x.T))


@pytest.mark.parametrize(("precision", "is_single"), [(0.2, True), (1000, False)])
def test_a_large_posterior_gives_up_digits_only_where_it_has_them_to_spare(precision, is_single):
    random = np.random.default_rng(0)
    x = random.normal(size=(1100, 1)) + random.normal(size=(1100, 1000)) / 10
    x[:, 0], variances = 1, np.append(100, np.full(999, 1e-3))
    precisions, shifts = np.full(1100, precision), random.normal(size=1100)
    covariance = np.linalg.inv((x.T * precisions) @ x + np.diag(1 / variances))
    found = propagation._normal(x, variances, precisions, shifts)
    errors = [
        np.abs(ours - exact).max() / np.abs(exact).max()
        for ours, exact in (
            (found.coefficients, covariance @ x.T @ shifts),
            (found.determined, 1 - np.diag(covariance) / variances),
            (found.row_variances, ((x @ covariance) * x).sum(axis=1)),
        )
    ]
    assert max(errors) < 1e-4
    assert (max(errors) > 1e-8) == is_single


def test_left_out_risks_are_those_of_the_exact_posterior_without_the_row(monkeypatch):
    x, y, _ = cohort(0, 60)
    x = x[:, 0] - x[:, 0].mean()
    monkeypatch.setattr(propagation, "prior_variances", lambda *_: np.array([1 / x.var()]))
    found = propagation.fit_posterior(
        np.column_stack([np.ones(60), x]),
        np.array([1]),
        Bernoulli(YesNo(y.astype(float), np.ones(60))),
        never_stop,
    )
    intercept, slope = (axis.reshape(-1, 1) for axis in np.mgrid[-4:2:120j, -2:4:120j])
    logits = intercept + slope * x
    chances = expit((2 * y - 1) * logits)
    posterior = chances.prod(axis=1, keepdims=True) * norm.pdf(slope, 0, 1 / x.std())
    without = posterior * norm.pdf(intercept, 0, 10) / chances
    exact = (without * expit(logits)).sum(axis=0) / without.sum(axis=0)
    # They are moderated by only half their variance, which moves the most uncertain by 0.01.
    assert expit(found.left_out) == pytest.approx(exact, abs=0.015)


def test_the_bayes_factor_is_a_ratio_of_normal_densities():
    x, y, _ = cohort(1, 40, 6)
    x, variance = x - x.mean(axis=0), y.var()
    residuals = (y - y.mean()) / variance

    def log_density(features, level):
        kernel = np.exp(level) * features @ features.T / features.var(axis=0).sum()
        return multivariate_normal.logpdf(residuals, cov=kernel + np.eye(40) / variance)

    models = [(x, 1 / 2), *((x[:, [column]], 1 / 12) for column in range(6))]
    parts = [
        log_density(features, level) + np.log(share) + log_prior
        for features, share in models
        for level, log_prior in zip(prior._LEVELS, prior._LOG_PRIOR, strict=True)
    ]
    expected = logsumexp(parts) - log_density(x, -np.inf)
    found = prior.log_bayes_factor(x, np.arange(6), YesNo(y.astype(float), np.ones(40)))
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(("rows", "columns"), [(300, 20), (250, 300)])
def test_it_finds_the_true_risks_and_keeps_the_event_rate(rows, columns):
    x, y, truth = cohort(2, rows + 2000, columns, strength=1.5)
    reference = reference_of(x[:rows], y[:rows])
    assert not reference.found_nothing
    assert reference.targets.mean() == pytest.approx(y[:rows].mean())
    assert np.corrcoef(logit(reference.targets), truth[:rows])[0, 1] > 0.65
    assert np.corrcoef(reference.linear(banded(x[rows:])), truth[rows:])[0, 1] > 0.65


def test_the_order_of_rows_does_not_matter_and_a_weight_is_repeated_rows():
    x, y, _ = cohort(3, 200)
    weights = np.random.default_rng(0).integers(1, 4, 200)
    rows = np.random.default_rng(1).permutation(np.arange(200).repeat(weights))
    assert reference_of(x[rows], y[rows]).targets == pytest.approx(
        reference_of(x, y, weights).targets[rows], abs=1e-9
    )


@pytest.mark.parametrize(("rows", "columns"), [(200, 20), (100, 100), (1500, 30)])
def test_on_noise_it_finds_nothing_and_stays_near_the_base_rate(rows, columns):
    references = [reference_of(*cohort(seed, rows, columns, 0)[:2]) for seed in range(20)]
    assert sum(reference.found_nothing for reference in references) >= 18
    assert np.median([reference.targets.std() for reference in references]) < 0.02


@pytest.mark.parametrize("weight", [1e-12, 1, 1e12])
def test_separable_data_and_extreme_weights_give_risks_strictly_inside(weight):
    x, _, _ = cohort(4, 300, 6)
    x[:, 1] = x[:, 0]
    targets = reference_of(x, x[:, 0] >= 0, np.full(300, weight)).targets
    assert ((targets > 0) & (targets <= 1)).all()
    assert weight < 1 or ((targets > 0.5) == (x[:, 0] >= 0)).all()


def test_a_sample_keeps_rare_events_and_heavy_rows():
    x, _, _ = cohort(5, 30_000, 8)
    x[:9000] = 0
    y = (np.arange(30_000) >= 29_900).astype(float)
    predictors = [Predictor(codes, 11, 10) for codes in banded(x)]
    sample = draw_sample(predictors, Bernoulli(YesNo(y, np.ones(30_000))), 2000)
    assert (len(sample.rows), y[sample.rows].sum()) == (2000, 100)
    share = sample.weights[sample.place_of_row[0]] / sample.weights[y[sample.rows] == 0].sum()
    assert share == pytest.approx(9000 / 29_900, rel=0.1)


def test_it_reports_progress_and_stops_when_asked():
    x, y, _ = cohort(6, 300)
    reports = []
    reference = reference_of(
        x, y, progress=lambda *report: reports.append(report) or len(reports) > 1
    )
    assert [stage for stage, _ in reports] == ["reference"] * 2
    assert reference.targets.mean() == pytest.approx(y.mean())
