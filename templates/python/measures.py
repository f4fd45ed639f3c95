"""A measure gets one method's results in one configuration, with a row for each replicate."""


def absolute_error(e):
    """Return the mean distance of the estimates from the truth."""
    return (e["estimate"] - e["truth"]).abs().mean()
