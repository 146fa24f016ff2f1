"""File readers, the DuckDB store and the Dagster assets. Internal."""

__all__: list[str] = []
