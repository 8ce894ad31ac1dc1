"""Distribution-free limits, and their extension beyond the sample."""
