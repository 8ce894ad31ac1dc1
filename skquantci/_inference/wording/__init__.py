"""The text of warnings and of printed results."""
