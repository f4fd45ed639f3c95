"""The names of the methods, in the order in which arrays and tables hold them."""

STUDY_ESTIMATORS = ("usual", "corrected", "lajeunesse")

TAU2_ESTIMATORS = ("DL", "REML", "MP", "J")
TAU2_INTERVALS = ("QP", "BJ", "J", "PL")
LRR_ESTIMATORS = ("DL", "REML", "MP", "J", "SSW")
LRR_INTERVALS = ("DL", "REML", "MP", "J", "HKSJ", "HKSJ_MP", "SSW_MP")

# The point estimator on which each of LRR_INTERVALS is centred.
INTERVAL_CENTRES = ("DL", "REML", "MP", "J", "DL", "MP", "SSW")

# Tail probabilities are good to about 1e-10, which bounds how far out a level can be.
HIGHEST_LEVEL = 0.99999

BUILT_IN_METHODS = tuple(
    dict.fromkeys(TAU2_ESTIMATORS + TAU2_INTERVALS + LRR_ESTIMATORS + LRR_INTERVALS)
)
