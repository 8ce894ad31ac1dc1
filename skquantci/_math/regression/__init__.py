"""Linear quantile regression, and limits for any contrast of its coefficients.

A coefficient and a prediction are both a *contrast* c'b of the coefficients b. The fit
minimises the pinball loss. A limit for a contrast is its value where the loss less the
*tilt* t c'b is least: there the rank-score test of Gutenbrunner, Jureckova, Koenker and
Portnoy (1993) begins to reject. With an intercept alone it is an order statistic.

A fit with clusters gets a limit in these steps. `vertex` takes the first, `fitting`
the next two, and `plane` the last two, for whichever `contrasts` are asked for.

1. Fit the plane. `whitening` removes units and collinear columns, and the `solvers`
   minimise the loss.
2. Sum the scores. `scores` gives each row the score q or q - 1, by its side of the
   plane, and sums the features times the scores within each cluster.
3. Estimate the `curvature` of the loss, which sets each row's *effect* on a contrast.
4. Find the tilt. The rank-score statistic is the sum of the effects times the scores.
   `tilts` takes its variance from the clusters' sums, and t is one of its quantiles.
5. Move the plane. Either the solvers minimise the tilted loss on the rows near the
   plane, or `one_step` moves it along one line.

An exact fit takes steps 4 and 5 for its own coefficients in `fitting` already, where
all rows are at hand. `Plane.limits` then only reads those limits off.

The other modules build on those steps:

- `between` has the difference of two planes.
- `restricted` fits planes under a joint hypothesis, and `joint` tests it.
- `costs` chooses between exact and one-step limits.
- `coarseness` and `columns` look at the data, for the warnings.
- `cautious` and `borrowed` serve fits that earlier releases stored.

In all of them, ``X`` has the features as they were given, and ``z`` has them whitened.
A ``point`` is a plane's coefficients on ``z``, and a ``unit`` is a contrast of those
that has the length 1. H is the curvature, p the number of columns, and q the quantile.
"""
