"""Networks of several series: their lagged links, and their partial correlations at the same time."""
