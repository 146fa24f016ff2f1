"""The second stage of a source: the table of text becomes the typed rows that checks read."""
