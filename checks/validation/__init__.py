"""Turns columns of text into typed, validated columns. Internal."""
