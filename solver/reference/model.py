"""Fits the reference model, and gives each row the risk that a score is then fitted to."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Codes, Floats
from solver.measures.calibration import fit_shift
from solver.measures.conditions import risks_of
from solver.measures.metrics import Tally, base_rate_loss, logistic_loss
from solver.problem import Progress
from solver.reference.predictors import Basis, Predictor, basis_of, feature_count
from solver.reference.prior import log_bayes_factor
from solver.reference.propagation import fit_posterior
from solver.reference.sample import Sample, draw_sample

# A round costs rows x features x the lesser of the two. These keep it near the search's own cost.
_FEATURES, _FEATURES_IF_FEW, _FEW_ROWS = 3000, 6000, 1000
_LEAST_SAMPLE, _MOST_SAMPLE, _ROUND_COST = 2500, 20_000, 1.5e9
# Below this Bayes factor nothing counts as found. Above this gain in loss it need not be asked.
_LEAST_FACTOR, _CLEAR_GAIN = 10, 40
# Beforehand. Columns are collected because someone expects them to matter.
_ODDS_OF_AN_EFFECT = 3
# At this much evidence, in units of loss, the outcomes count as much as the reference's risks.
_HALF_EVIDENCE = 1500.0
# So many rows' worth of the base rate joins every risk, which no table of n rows can put far
# below 1 / n.
_BASE_RATE_ROWS = 2
# Multiples of this add up exactly, so no tie is broken by the order or the weights of the rows.
_GRID = 2.0**-28


@dataclass(frozen=True)
class Reference:
    effects: list[Floats]  # for each predictor, what each code adds to the logit
    intercept: float
    targets: Floats  # for each training row: so much of an event, and the rest of a non-event
    found_nothing: bool  # that chance would not explain

    def logits(self, codes: list[Codes]) -> Floats:
        """For new rows."""
        return _summed(self.effects, codes) + self.intercept


def fit_reference(
    predictors: list[Predictor], outcome: Floats, weights: Floats, progress: Progress
) -> Reference:
    most = max((_FEATURES if weights.sum() > _FEW_ROWS else _FEATURES_IF_FEW) // len(predictors), 1)
    features = sum(min(feature_count(predictor), most) for predictor in predictors)
    rows = int(np.clip(_ROUND_COST / features**2, _LEAST_SAMPLE, _MOST_SAMPLE))
    sample = draw_sample(predictors, outcome, weights, rows)
    seen = outcome[sample.rows]
    bases, x = _features(predictors, sample, seen, most)
    edges = np.cumsum([1, *(basis.features.shape[1] for basis in bases)])
    starts = np.unique(edges)[:-1]
    posterior = fit_posterior(x, starts, seen, sample.weights, progress)

    log_factor = np.inf
    base_loss, loss = _losses(posterior.left_out_logits, seen, sample.weights)
    if base_loss - loss < _CLEAR_GAIN:
        log_factor = log_bayes_factor(x[:, 1:], starts - 1, seen, sample.weights)
    # The chance that there is any effect scales all of them.
    belief = float(risks_of(np.array(log_factor + np.log(_ODDS_OF_AN_EFFECT))))
    (intercept,), *coefficients = np.split(belief * posterior.coefficients, edges[:-1])
    effects = [
        (basis.features @ own)[basis.band_of_code]
        for basis, own in zip(bases, coefficients, strict=True)
    ]

    logits = _summed(effects, [predictor.codes for predictor in predictors]) + intercept
    is_sampled = sample.place_of_row >= 0
    logits[is_sampled] = belief * posterior.left_out_logits[sample.place_of_row[is_sampled]]
    shift = fit_shift(_tally(logits, outcome, weights)).value
    targets = _targets(logits + shift, outcome, weights)
    return Reference(effects, intercept + shift, targets, bool(log_factor < np.log(_LEAST_FACTOR)))


def _features(
    predictors: list[Predictor], sample: Sample, seen: Floats, most: int
) -> tuple[list[Basis], Floats]:
    """Each predictor's basis, and the sample's features after a column of ones."""
    bases, blocks = [], [np.ones((len(sample.rows), 1))]
    for predictor in predictors:
        codes = predictor.codes[sample.rows]
        rows, events = (
            np.bincount(codes, own, predictor.size).astype(float)
            for own in (sample.weights, sample.weights * seen)
        )
        basis = basis_of(predictor, rows, events, most)
        bases.append(basis)
        blocks.append(basis.features[basis.band_of_code[codes]])
    return bases, np.hstack(blocks)


def _targets(logits: Floats, outcome: Floats, weights: Floats) -> Floats:
    """The reference is smooth, so it blurs sharp effects. Many rows or little noise show those."""
    base_loss, loss = _losses(logits, outcome, weights)
    evidence = max(base_loss - loss, 0) * base_loss / max(loss, 1e-9 * base_loss)
    trust = evidence**2 / (evidence**2 + _HALF_EVIDENCE**2)
    risks, rows = (1 - trust) * risks_of(logits) + trust * outcome, weights.sum()
    rate = np.average(outcome, weights=weights)
    targets = rate + (risks - rate) * rows / (rows + _BASE_RATE_ROWS)
    is_inside = np.minimum(targets, 1 - targets) > _GRID
    return np.asarray(np.where(is_inside, np.rint(targets / _GRID) * _GRID, targets))


def _losses(logits: Floats, outcome: Floats, weights: Floats) -> tuple[float, float]:
    counts = _tally(logits, outcome, weights)
    return base_rate_loss(counts), logistic_loss(counts, logits)


def _tally(logits: Floats, outcome: Floats, weights: Floats) -> Tally:
    """A row for each entry: the loss and the shift need neither order nor distinct scores."""
    return Tally(logits, weights * outcome, weights * (1 - outcome))


def _summed(effects: list[Floats], codes: list[Codes]) -> Floats:
    logits = np.zeros(len(codes[0]))
    for effect, own in zip(effects, codes, strict=True):
        logits += effect.take(own)
    return logits
