"""The error for data that cannot be used."""

from collections.abc import Mapping, Sequence


class DataError(Exception):
    """Names the file, the place, the cause and the remedy.

    `brief` may be mailed, so it must hold no cell's value. `detail` may, and follows it in `str()`.
    """

    def __init__(self, brief: str, detail: str = "") -> None:
        super().__init__(brief, detail)
        self.brief, self.detail = brief, detail

    def __str__(self) -> str:
        return f"{self.brief} {self.detail}".rstrip()


class Undecided(DataError):
    """A file holds several tables, and `setting` must name one. `headers` has their columns."""

    def __init__(self, brief: str, setting: str, headers: Mapping[str, Sequence[str]]) -> None:
        super().__init__(brief)
        self.setting, self.headers = setting, headers
