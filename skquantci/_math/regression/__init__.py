"""Linear quantile regression, and limits for any contrast of its coefficients.

A coefficient and a prediction are both a *contrast* c'b. The fit minimises the pinball
loss. A limit for a contrast is where the loss less the *tilt* t c'b is least: there the
rank-score test of Gutenbrunner, Jureckova, Koenker and Portnoy (1993) begins to reject.
With an intercept alone it is an order statistic.

Read the modules in this order:

- The fit. `whitening` removes units and collinear columns. In `solvers`, `simplex`
  solves a small problem exactly, and `screening` and `interior` make a long or a wide
  one small.
- How far to tilt. `curvature` gives each row's effect on a contrast, `scores` the
  variance of their sum, and `tilts` its quantiles.
- The limits. `plane` is what a fit keeps. It solves a tilted loss again, or lets
  `one_step` move along one line. `between` has the difference of two planes.
- Joint tests. `restricted` fits the planes under a hypothesis, and `joint` tests it.

`fitting` takes these steps in turn.
"""
