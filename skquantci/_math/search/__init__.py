"""The search for bandwidths, from section 3 of Ho and Lee (2005).

Each candidate interval is tried on samples whose true quantile is known, and the one
with the least coverage error wins. Those *outermost* samples come from the data,
smoothed at the bandwidth gamma. Every candidate meets the same samples and the same
random draws, and keeps the data's scale.

Start with `candidates`. It sets up a `Study`, and hands that to one of two engines:
`monte_carlo`, or `fast` with its parts `sample_roots` and `nested`.
"""
