"""Says why a query failed. The driver's own words are never passed on, as they may quote a cell."""

import re

_NAMED = r"""['"]?(?P<name>[^\s'"(]+)"""
# How PostgreSQL, MySQL, SQLite and SQL Server word each cause, and how studyqc does.
_CAUSES = {
    rf"(?:^column(?=.* not exist)|unknown column|no such column:|invalid column name) {_NAMED}": (
        "the column{} does not exist"
    ),
    rf"(?:^(?:relation|table)(?=.* exist)|no such table:|invalid object name) {_NAMED}": (
        "the table{} does not exist"
    ),
    rf"(?:^function(?=.* does not exist)|no such function:) {_NAMED}": (
        "the function{} does not exist"
    ),
    rf"(?:^column(?: reference)?(?=.* is ambiguous)|ambiguous column name:?) {_NAMED}": (
        "the column{} is in several tables"
    ),
    rf"(?:syntax.* near|^near) {_NAMED}": "a word{} breaks the syntax",
    r"syntax error|in your SQL syntax|incomplete input": "there is a syntax error",
    r"permission (?:was )?denied|command denied": "this user lacks the right to read it",
    r"read.?only": "it tried to write",
    r"statement timeout|max_statement_time|execution time exceeded": "a statement timeout ended it",
    r"database is locked|lock wait timeout|lock timeout": "another program has locked it",
    r"not a database|image is malformed": "the file is damaged, or is no SQLite database",
    r"invalid input|out of range|by zero|malformed|overflow|conversion failed|codec|encoding": (
        "a value in it cannot be converted or computed"
    ),
}


def query_fault(error: Exception, written: str) -> str:
    """A clause that quotes nothing but a name out of `written`, the study's query or table."""
    error = getattr(error, "orig", None) or error
    # MySQL's drivers give a number and then the message, and pg8000 gives a dictionary.
    last = error.args[-1] if error.args else ""
    message = last.get("M", "") if isinstance(last, dict) else last
    message = (message if isinstance(message, str) else str(error)).partition("\n")[0]
    for pattern, cause in _CAUSES.items():
        if found := re.search(pattern, message, re.IGNORECASE):
            name = found.groupdict().get("name") or ""
            is_own = name and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", written, re.IGNORECASE)
            return cause.format(f' "{name}"' if is_own else "")
    return f"the driver reported {type(error).__name__}"
