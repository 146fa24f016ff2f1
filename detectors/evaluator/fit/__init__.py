"""Stage I of Xu and Wang: the effect of each evaluator, and its variance."""
