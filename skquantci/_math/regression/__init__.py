"""Linear quantile regression, and limits for its coefficients and predictions.

The fit minimises the pinball loss. A limit for a contrast c'b is one more fit, of that
loss less the *tilt* t c'b: the solution's c'b is where the rank-score test of
Gutenbrunner, Jureckova, Koenker and Portnoy (1993) begins to reject. With an intercept
alone it is an order statistic.

Read the modules in this order: `whitening` removes units and collinear columns,
`simplex` solves a small problem exactly, `screening` makes a large one small,
`curvature`, `scores` and `reach` say how far to tilt, `anchors` serves predictions,
`plane` is what a fit keeps, and `fitting` takes these steps in turn.
"""
