"""Kernel smoothing: what the bootstrap and the empirical likelihood share.

- `kernels` has the kernels, and `scale` the unit in which bandwidths are measured.
- `warps` transforms the data before they are smoothed.
- `thinning` stands a few weighted order statistics in for a large sample.
- `tabulated` holds distributions as tables.
- `gaps` and `spikes` detect samples on which smoothing fails.
- `likelihood` is the smoothed empirical likelihood itself.
"""
