"""Tells whether a query is one SELECT statement, by its database's rules for quotes and comments.

A read-only transaction is not enough: in one, MariaDB runs `SELECT ... INTO OUTFILE`, and psycopg2
runs a `COMMIT` and whatever follows it.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

_STRING, _NAME = r"'[^']*'", r'"[^"]*"'
_ESCAPED_STRING, _ESCAPED_NAME = r"'(?:[^'\\]|\\.|'')*+'", r'"(?:[^"\\]|\\.)*+"'
_BACKTICKS, _BRACKETS = r"`[^`]*`", r"\[(?:[^\]]|\]\])*+\]"
# A keyword may follow a number without a space, as in 1.5INTO.
_NUMBER = r"0x[0-9a-f]*|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]*)?"
_COMMENT_MARK = re.compile(r"/\*|\*/")
_CHANGING_WITH = re.compile(r"[()] (?:delete from|update(?: [^ ()]+){1,9} set) ")


@dataclass(frozen=True)
class Syntax:
    """Patterns for the parts of a query in which a semicolon or a keyword means nothing."""

    quoted: tuple[str, ...] = (_STRING, _NAME)
    comment: str = r"--[^\n]*"
    nests_comments: bool = False
    runs_comments: bool = False  # those that start with /*!
    # With its dot, t.into is a column.
    word: str = r"[.@]?\w[\w$]*"
    # Reserved words that no query that only reads can hold.
    writing: frozenset[str] = frozenset({"into"})


def postgresql_syntax(standard_strings: bool = True) -> Syntax:
    string = _STRING if standard_strings else _ESCAPED_STRING
    letter = r"a-z_\x80-\U0010ffff"
    # An E'' string goes on, with its escapes, in a string on the next line.
    continued = rf"(?:(?:\s|--[^\r\n]*+)++{_ESCAPED_STRING})*"
    dollars = rf"(?P<tag>\$(?:[{letter}][0-9{letter}]*)?\$).*?(?P=tag)"
    return Syntax(
        quoted=(f"e{_ESCAPED_STRING}{continued}", string, _NAME, dollars),
        comment=r"--[^\r\n]*",
        nests_comments=True,
        word=rf"\.?[{letter}][0-9${letter}]*",
    )


def mysql_syntax(sql_mode: str = "") -> Syntax:
    escapes = "NO_BACKSLASH_ESCAPES" not in sql_mode
    return Syntax(
        quoted=(
            _ESCAPED_STRING if escapes else _STRING,
            _ESCAPED_NAME if escapes and "ANSI_QUOTES" not in sql_mode else _NAME,
            _BACKTICKS,
            r"\\N",  # NULL
            *([_BRACKETS] if "MSSQL" in sql_mode else []),
        ),
        # The inside of /*! */ is read as code. With a quote or a comment in it, it is refused.
        comment=r"""(?:#|--(?=[\x00-\x20\x7f]|\Z))[^\n]*|/\*m?![0-9]*(?=[^'"`[#/*-]*\*/)""",
        runs_comments=True,
    )


STANDARD = Syntax()
# By SQLAlchemy's name for the database, with its default settings.
SYNTAXES = {
    "postgresql": postgresql_syntax(),
    "mysql": mysql_syntax(),
    "sqlite": Syntax(quoted=(_STRING, _NAME, _BACKTICKS, r"\[[^\]]*\]")),
    "oracle": Syntax(
        quoted=(
            r"n?q'(?:\[.*?\]|\{.*?\}|\(.*?\)|<.*?>|(?P<mark>\S).*?(?P=mark))'",
            _STRING,
            _NAME,
        )
    ),
    # SQL Server needs no semicolon between two statements.
    "mssql": Syntax(
        quoted=(_STRING, _NAME, _BRACKETS),
        comment=r"--[^\r\n]*",
        nests_comments=True,
        word=r"[@#]*\w[\w$@#]*",
        writing=frozenset(
            re.findall(
                r"\w+",
                "alter backup begin checkpoint commit create dbcc delete deny drop exec execute "
                "grant insert into kill reconfigure restore revoke rollback set shutdown truncate "
                "update updatetext writetext",
            )
        ),
    ),
}


def objection(query: str, syntax: Syntax) -> str | None:
    """Why the query is refused, or None if it only reads."""
    tokens = list(_tokens(query, syntax))
    if tokens[-1:] == [";"]:
        tokens.pop()
    code = " ".join(tokens)
    if ";" in tokens:
        fault = "It holds several"
    elif not re.match(r"[( ]*(select|with)\b", code):
        fault = "It starts with neither SELECT nor WITH"
    elif "/*!" in tokens:
        fault = "Remove the comment that starts with /*!, which the database would run"
    elif words := syntax.writing.intersection(tokens):
        fault = f"Remove {min(words).upper()}, or quote it if it is a name"
    elif _CHANGING_WITH.search(code):
        fault = "Remove its DELETE or UPDATE"
    else:
        return None
    return f"studyqc only reads, so `query` must be one SELECT statement. {fault}"


def _tokens(query: str, syntax: Syntax) -> Iterator[str]:
    """Words in lower case and signs, with a ? for each literal or quoted name."""
    token = re.compile(
        rf"(?P<blank>\s+|{syntax.comment})|(?P<block>/\*(?:m?!)?)"
        rf"|(?P<literal>{'|'.join(syntax.quoted)}|{_NUMBER})|{syntax.word}|.",
        re.IGNORECASE | re.DOTALL,
    )
    position = 0
    while found := token.match(query, position):
        position = found.end()
        if found["block"]:
            if found[0].endswith("!") and syntax.runs_comments:
                yield "/*!"
            position = _comment_end(query, position, syntax.nests_comments)
        elif not found["blank"]:
            yield "?" if found["literal"] else found[0].lower()


def _comment_end(query: str, start: int, nests: bool) -> int:
    if not nests:
        end = query.find("*/", start)
        return len(query) if end < 0 else end + len("*/")
    depth = 1
    for mark in _COMMENT_MARK.finditer(query, start):
        depth += 1 if mark[0] == "/*" else -1
        if not depth:
            return mark.end()
    return len(query)
