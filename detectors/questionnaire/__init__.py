"""Outlier detection in questionnaire data, after Zijlstra's thesis (2009)."""
