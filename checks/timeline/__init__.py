"""Holds a table's latest rows against its earlier ones, for every kind of check."""
