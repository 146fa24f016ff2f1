"""Back-checks and double entry: two columns of one row."""
