"""The tables that name a record and quote its value, all of which privacy must reach."""

# Each has finding_id, source, key, "column" and value.
AUDIT_TABLES = ("history.answers", "history.corrections")
RECORD_TABLES = ("finding_records", *AUDIT_TABLES)
EVERY_RECORD = " UNION ".join(f"SELECT finding_id, source, key FROM {t}" for t in RECORD_TABLES)


def without_values(table: str) -> str:
    """For an UPDATE. A comment often repeats the value."""
    more = {"history.answers": ", comment = NULL", "history.corrections": ", new_value = NULL"}
    return f"value = NULL{more.get(table, '')}"
