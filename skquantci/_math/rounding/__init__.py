"""Values that were rounded to a step, and floats that differ only in their last bits.

- `spreading` turns rounded values into a continuous sample, which any method can take.
- `steps` finds out from the values near a quantile what they were rounded to.
- `noise` tells when two floats stand for the same number.
"""
