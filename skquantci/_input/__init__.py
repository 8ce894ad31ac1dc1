"""Input: whatever the user brings becomes clean numbers, or a clear error.

Every input rule lives here, once. Lazy frames are held to the same rules: their
engine sends back a summary of the rows, and these modules judge it.
"""
