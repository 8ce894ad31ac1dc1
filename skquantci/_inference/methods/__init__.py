"""Each method's checked parameters, and their use on a sample."""
