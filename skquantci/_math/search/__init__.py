"""Section 3: simulate each candidate interval on samples whose truth is known.

Outermost samples come from the data smoothed at gamma. Every candidate meets the
same samples and the same random draws, and keeps the data's scale.
"""
