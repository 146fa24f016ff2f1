"""Anomalies in longitudinal data, from a linear mixed model's residuals and random effects."""
