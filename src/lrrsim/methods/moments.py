"""The estimators of τ² that match a Q statistic to its expectation: DL, J and MP."""

from ..compiled.cache import kernel
from ..compiled.vectors import broadcast, load, total, where
from .studies import WIDTH, Pooled, Studies, Weights, pool

# Newton's method doubles its digits each step, so the last step leaves about twice as many.
_LAST_STEP = 1e-7


@kernel
def generalised_q(studies: Studies, weights: Weights) -> tuple[float, float]:
    """Q_a = Σa(y - ȳ_a)², and the τ² ≥ 0 at which it equals its expectation.

    DerSimonian and Kacker (2007): E Q_a = Σa(1 - a/Σa)(v + τ²).
    """
    a_sum = ay_sum = ayy_sum = aa_sum = av_sum = aav_sum = broadcast(0.0, WIDTH)
    for start in range(0, studies.k - 1, WIDTH):
        y, a = load(studies.y, start, WIDTH), load(weights.others, start, WIDTH)
        av = where(a > 0.0, a * load(studies.v, start, WIDTH), 0.0)
        a_sum += a
        ay_sum += a * y
        ayy_sum += a * y * y
        aa_sum += a * a
        av_sum += av
        aav_sum += a * av

    others = total(a_sum)
    per_weight = 1 / (weights.anchor + others)
    q = total(ayy_sum) - total(ay_sum) * total(ay_sum) * per_weight
    anchor_term = weights.anchor * others * per_weight
    expected_at_zero = anchor_term * studies.anchor_v + total(av_sum) - total(aav_sum) * per_weight
    slope = anchor_term + others - total(aa_sum) * per_weight
    return q, max(0.0, (q - expected_at_zero) / slope)


@kernel
def mandel_paule(studies: Studies, at_zero: Pooled) -> float:
    """The root of Q(τ²) = k - 1, or 0.

    1/Q is concave and nearly straight, so Newton's method on it climbs to the root from below.
    """
    tau2, fit, freedom = 0.0, at_zero, studies.k - 1
    while fit.q > freedom:
        step = fit.q * (fit.q - freedom) / (freedom * fit.q_decline)
        tau2 += step
        if not step > _LAST_STEP * tau2:
            break
        fit = pool(studies, tau2)
    return tau2
