"""Changes over time: trends that all share, drifts, and faults that have ended."""
