"""A standardisation exercise: a row for each time that an evaluator measured a participant."""
