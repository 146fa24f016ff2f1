"""Evaluators against a second measurement of the same participant."""
