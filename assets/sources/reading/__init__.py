"""The first stage of a source: its files become one table of text."""
