"""The estimators DL, J and MP choose the τ² at which a Q statistic equals its expectation."""

from ..compiled.blocks import filled, get, summed
from ..compiled.cache import inlined, kernel
from ..compiled.vectors import Vector, any_lane, where
from .studies import Pooled, Studies, Weights, pool

# Newton's method doubles its digits each step, so the last step leaves about twice as many.
_TOLERANCE = 1e-7


@summed
def _weighted_sums(studies: Studies, other: int, weights: Weights) -> tuple[Vector, ...]:
    """Return one study's terms of the sums that `generalised_q` needs, with its weight a."""
    y, a = get(studies.y, other), get(weights.others, other)
    av = where(a > 0.0, a * get(studies.v, other), 0.0)
    return a, a * y, a * y * y, a * a, av, a * av


@kernel
def generalised_q(studies: Studies, weights: Weights) -> tuple[Vector, Vector]:
    """Return Q_a = Σa(y - ȳ_a)², and the τ² ≥ 0 at which it equals its expectation.

    DerSimonian and Kacker (2007): E Q_a = Σa(1 - a/Σa)(v + τ²).
    """
    a, ay, ayy, aa, av, aav = _weighted_sums(studies, studies.others, weights)
    per_weight = 1.0 / (weights.anchor + a)
    q = ayy - ay * ay * per_weight
    anchor_term = weights.anchor * a * per_weight
    expected_at_zero = anchor_term * studies.anchor_v + av - aav * per_weight
    slope = anchor_term + a - aa * per_weight
    return q, max(0.0, (q - expected_at_zero) / slope)


@inlined
def mandel_paule(studies: Studies, at_zero: Pooled) -> tuple[Vector, Pooled]:
    """Return the root of Q(τ²) = k - 1, or 0 if there is none, and the fit at that τ².

    1/Q is concave and nearly straight, so Newton's method on it climbs to the root from below.
    """
    tau2, fit = filled(0.0), at_zero
    df = studies.k - 1.0
    active = fit.q > df
    while any_lane(active):
        step = fit.q * (fit.q - df) / (df * fit.q_decline)
        tau2 = where(active, tau2 + step, tau2)
        fit = pool(studies, tau2)
        active &= (step > _TOLERANCE * tau2) & (fit.q > df)
    return tau2, fit
