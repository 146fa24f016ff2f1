"""Finds evaluators who measure differently from their colleagues, after Xu and Wang.

`procedure.assess` runs the whole procedure; each other module is one of its parts.
"""
