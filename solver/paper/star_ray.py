"""Algorithm 3, StarRaySearch: scales a continuous model along its ray and rounds it."""

import numpy as np

from solver.arrays import Flags, Floats
from solver.cells.constraints import points_box
from solver.cells.design import Design
from solver.cells.loss import write_logits, write_loss
from solver.cells.partition import Cells, find_cells
from solver.cells.scores import sparse_score
from solver.cells.solutions import Solutions
from solver.kernels.jit import kernel
from solver.paper.rounding import round_sequentially
from solver.problem import MAX_MULTIPLIER, Options, Progress, SparseScore

_FINE_STEP = 1e-4


def round_pool(
    design: Design, pool: Solutions, options: Options, progress: Progress, cutoff: float = np.inf
) -> list[SparseScore]:
    """The best `pool_size` distinct scores that the pool rounds to, best first.

    After the first, members that cannot round to a loss below `cutoff` are passed over.
    """
    scores: dict[tuple[tuple[int, ...], tuple[int, ...]], SparseScore] = {}
    for place, support in enumerate(pool.supports):
        coefficients = pool.coefficients[place]
        box = points_box(design, support, coefficients)
        # With multipliers from 1, a rounded model lies within the box and cannot beat its source.
        losses = sorted(score.loss for score in scores.values())[options.pool_size - 1 :]
        is_beaten = scores and pool.losses[place] > min([cutoff, *losses[:1]])
        if is_beaten and not shrinks(coefficients, box):
            continue
        cells, _ = find_cells(design, support)
        search = search_ray if options.whole_intercept else _search_with_free_intercept
        loss, rounded, multiplier = search(
            cells, coefficients, box, options.multipliers, design.halt
        )
        score = sparse_score(loss, support, rounded, rounded[0], multiplier)
        # Rounding can zero a coefficient, so two members can become one score.
        key = score.support, score.points
        scores[key] = min(score, scores.get(key, score))
        if progress("star ray", (place + 1) / len(pool.losses)):
            break
    return sorted(scores.values())[: options.pool_size]


def _search_with_free_intercept(
    cells: Cells, coefficients: Floats, box: Floats, multipliers: int, halt: Flags
) -> tuple[float, Floats, float]:
    """Centred terms leave the intercept where it is, and in fine steps it loses nothing."""
    means = cells.x[1:] @ cells.events / cells.events.sum()
    x = np.vstack([cells.x[0] * _FINE_STEP, cells.x[1:] - means[:, None]])
    centred = np.append((coefficients[0] + coefficients[1:] @ means) / _FINE_STEP, coefficients[1:])
    loss, rounded, multiplier = search_ray(cells._replace(x=x), centred, box, multipliers, halt)
    rounded[0] = rounded[0] * _FINE_STEP - rounded[1:] @ means
    return loss, rounded, multiplier


def shrinks(coefficients: Floats, box: Floats) -> bool:
    """Whether the ray starts below 1, where rounded points can do better than their source."""
    return bool(((coefficients == box) & (box != 0)).any())


@kernel
def search_ray(
    cells: Cells, coefficients: Floats, box: Floats, multipliers: int, halt: Flags
) -> tuple[float, Floats, float]:
    """The least loss on the ray, with its whole-number intercept and points, and multiplier."""
    largest = MAX_MULTIPLIER
    for term in range(1, len(coefficients)):
        if coefficients[term] != 0:
            bound = box[1, term] if coefficients[term] > 0 else box[0, term]
            largest = min(largest, bound / coefficients[term])
    if largest == MAX_MULTIPLIER:  # every coefficient is as good as 0
        largest = 1.0
    smallest = 1.0 if largest > 1 or multipliers == 1 else 0.5

    count = len(cells.events)
    logits, residuals, curvatures = np.empty(count), np.empty(count), np.empty(count)
    scaled = np.zeros(len(coefficients))
    least, best, best_multiplier = np.inf, scaled, 1.0
    for step in range(multipliers):
        if halt[0] and step < multipliers - 1:
            continue  # to the longest ray, which as a rule rounds best
        multiplier = smallest + (largest - smallest) * step / max(multipliers - 1, 1)
        for term in range(len(scaled)):
            scaled[term] = min(max(coefficients[term] * multiplier, box[0, term]), box[1, term])
        rounded = round_sequentially(cells, scaled, multiplier)
        for term in range(len(scaled)):
            scaled[term] = rounded[term] / multiplier
        write_logits(cells.x, scaled, logits)
        loss = write_loss(cells, logits, residuals, curvatures)
        if loss < least:
            least, best, best_multiplier = loss, rounded, multiplier
    return least, best, best_multiplier
