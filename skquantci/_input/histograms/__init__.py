"""Reading bucketed data: counts, edges, and lists or columns of histograms."""
