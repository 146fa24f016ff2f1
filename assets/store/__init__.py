"""The private DuckDB store of a study, and the copy that is published for analysts."""
