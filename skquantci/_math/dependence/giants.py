"""Telling when the largest clusters differ from the rest.

If the busiest users are also the slowest, much of the tail belongs to a few giants. A
sample that happens to lack them has both a low quantile and a small variance, and no
estimate from that sample can make up for it. What it can show is the pattern: sizes
that are very unequal, and a level that goes with the size.
docs/evidence/corrections.md has what each constant does to the rate of the warning.
"""

import math

from skquantci._math.dependence.design import Design
from skquantci._math.dependence.effective import worth_of

# Each rule is a least inequality of the sizes, and a least correlation of size and
# level. Very unequal sizes need only a weak link, and the second rule finds the samples
# that lack the giants, and so look more equal. Without their correlations, each warns
# of many samples in which size tells nothing.
_RULES = ((2.6, 0.12), (1.5, 0.6))
# Each rule's correlation must also be this many standard errors. Otherwise a dozen
# clusters pass it by chance.
_LEAST_SCORES = (0.8, 3)
# With more clusters than this by Kish's count, a sample has its share of giants.
# Without this bound, thousands of users would nearly always get the warning.
_MAX_CLUSTERS = 200
# Clusters that add less to the variance hardly differ in level, and chance alone then
# sets the correlation. Without this, independent rows in unequal clusters would warn.
_MIN_DESIGN_EFFECT = 2


def may_have_giants(design: Design) -> bool:
    """Tell from the sizes alone if it is worth reading the clusters' levels."""
    least = min(inequality for inequality, _ in _RULES)
    return design.degrees < _MAX_CLUSTERS and design.inequality > least


def giants_lean(design: Design) -> int:
    """Return the side towards which the large clusters lie, if that matters, or 0."""
    if not may_have_giants(design):
        return 0
    worth, count = worth_of(design, 0.5), design.n_independent
    if worth.size_if_independent < _MIN_DESIGN_EFFECT * worth.size:
        return 0
    size, level, square, product = design.leaning()
    # The squares of the sizes are the shares, which add up to 1.
    spreads = (1 - size**2 / count) * (square - level**2 / count)
    if not spreads > 0:
        return 0
    correlation = (product - size * level / count) / math.sqrt(spreads)
    matters = any(
        design.inequality > inequality
        and abs(correlation) > max(least, score / math.sqrt(count))
        for (inequality, least), score in zip(_RULES, _LEAST_SCORES, strict=True)
    )
    return int(math.copysign(matters, correlation))
