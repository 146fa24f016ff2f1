"""Finds evaluators who measure differently from their colleagues, after Xu and Wang.

`procedure.assess` runs the whole procedure; `screening.screen` is one pass of it.
"""
