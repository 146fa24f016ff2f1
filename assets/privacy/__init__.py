"""Withholds columns, names rows by pseudonyms, and erases participants."""
