"""Reading a regression's training data, and the arguments that name its terms."""
