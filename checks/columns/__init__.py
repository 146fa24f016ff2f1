"""Describes a column from its name, its label and its values."""
