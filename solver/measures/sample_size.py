"""The least rows for developing a model, by Riley's three criteria."""

import math

# Riley's targets: for shrinkage, for optimism in Nagelkerke's R2, and for the overall risk.
_SHRINKAGE, _OPTIMISM, _MARGIN = 0.9, 0.05, 0.05


def largest_r_squared(event_rate: float) -> float:
    """Cox and Snell's, of a perfect model."""
    rest = 1 - event_rate
    return 1 - math.exp(2 * (event_rate * math.log(event_rate) + rest * math.log(rest)))


def least_rows(
    parameters: int, r_squared: float, largest: float, row_variance: float
) -> tuple[int, int, int]:
    """By each of the three criteria. The overall risk's variance is `row_variance` / rows."""

    def for_shrinkage(shrinkage: float) -> int:
        return math.ceil(parameters / ((shrinkage - 1) * math.log1p(-r_squared / shrinkage)))

    second = r_squared / (r_squared + _OPTIMISM * largest)
    precise = math.ceil((1.96 / _MARGIN) ** 2 * row_variance)
    return for_shrinkage(_SHRINKAGE), for_shrinkage(second), precise
