"""Sample statistics, and the factors that the standards tabulate for them."""

import math
import statistics
from collections.abc import Sequence

from scipy import special

from methods.steps import formula


@formula("mean", "x̄ = Σx / N", "arithmetic mean", "as x")
def mean(values: Sequence[float]) -> float:
    return statistics.fmean(values)


@formula("standard deviation", "s = √(Σ(x − x̄)² / (N − 1))", "sample standard deviation", "as x")
def standard_deviation(values: Sequence[float]) -> float:
    return statistics.stdev(values)


@formula("variability factor", "k_v = √(median of χ²(N − 1) / (N − 1))", "EN 14181, 6.7", "1")
def variability_factor(pairs: int) -> float:
    return round(math.sqrt(special.chdtri(pairs - 1, 0.5) / (pairs - 1)), 4)


@formula(
    "Student's t",
    "t(probability; N − 1), to three decimals as tabulated",
    "Student's distribution",
    "1",
)
def student_t(count: int, probability: float) -> float:
    return round(float(special.stdtrit(count - 1, probability)), 3)
