"""Reads a source's exports, and validates them into a typed table."""
