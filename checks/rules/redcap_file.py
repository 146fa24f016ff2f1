"""The custom rules of REDCap's Data Quality page, from the file that it downloads."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ...detectors.arrays import Floats, Ints
from ..errors import CheckError
from ..logic.evaluation import CellsRead
from ..logic.redcap_rows import RedcapRows
from ..logic.redcap_syntax import redcap_logic
from ..logic.tree import LogicError, references
from .rule import Rule

_AGAIN = "Download it from the project's Data Quality page, and name it relative to the study file."


def file_text(path: Path, setting: str, remedy: str) -> str:
    try:
        content = path.read_bytes()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise CheckError(f"{setting}: {path.name} cannot be read ({cause}). {remedy}") from None
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    with suppress(UnicodeDecodeError):
        return content.decode("utf-16" if is_wide else "utf-8-sig")
    return content.decode("cp1252", errors="replace")


def read_custom_rules(path: Path) -> dict[str, str]:
    """Each rule's logic by its name. Rules that share a name are numbered."""
    text = file_text(path, "redcap_rules", _AGAIN)
    header = re.search(r"^(?=.*rule[_ ]name).*?([,;\t|^])", text, re.IGNORECASE | re.MULTILINE)
    rules: dict[str, str] = {}
    seen: Counter[str] = Counter()
    stream = io.StringIO(text[header.start() :] if header else "", newline="")
    reader = csv.reader(stream, delimiter=header[1] if header else ",", skipinitialspace=True)
    try:
        names = [name.strip().lower().replace(" ", "_") for name in next(reader, ())]
        if not {"rule_name", "rule_logic"} <= set(names):
            raise csv.Error("it has no columns rule_name and rule_logic")
        for cells in (cells for cells in reader if any(map(str.strip, cells))):
            if any(map(str.strip, cells[len(names) :])):
                raise csv.Error(f"line {reader.line_num} has more cells than the header")
            row = dict(zip(names, cells, strict=False))
            name = " ".join(row.get("rule_name", "").split()) or "unnamed"
            seen[name] += 1
            rules[name if seen[name] == 1 else f"{name} ({seen[name]})"] = row.get("rule_logic", "")
    except csv.Error as error:
        raise CheckError(
            f"redcap_rules: {path.name} cannot be read, as {error}. {_AGAIN}"
        ) from None
    if not rules:
        raise CheckError(f"redcap_rules: {path.name} lists no rule. {_AGAIN}")
    return rules


def custom_rules(table: RedcapRows, path: Path) -> Iterator[Rule]:
    return (_rule(table, name, logic) for name, logic in read_custom_rules(path).items())


def _rule(table: RedcapRows, name: str, logic: str) -> Rule:
    def holds() -> Floats:
        for reference in references(redcap_logic(logic)):
            if "-" not in reference.name and table.column_of(reference) is None:
                raise LogicError(f"the export has no field [{reference.name}]")
            if reference.event and not table.has_event(reference.event):
                raise LogicError(f"no row is of the event [{reference.event}]")
        # REDCap's rule is true where the data are bad.
        return 1 - table.holds(redcap_logic(logic))

    def cells(rows: Ints) -> list[CellsRead]:
        return [c for read in references(redcap_logic(logic)) for c in table.cells(read, rows)]

    due = None
    with suppress(LogicError):
        holds()
        due = table.judged_rows(references(redcap_logic(logic)))
    return Rule(name, f"REDCap's rule finds: {name.rstrip('.')}.", holds, cells, due=due)
