"""The outlier tests for one column that Wheeler recommends ("Some Outlier Tests: Part Two")."""
