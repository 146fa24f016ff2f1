"""A simulated hearing study that shows the product and serves as a template."""

from importlib.resources import files
from pathlib import Path


def study_text() -> str:
    return (files(__name__) / "study.yaml").read_text(encoding="utf-8")


def write_files(folder: Path, texts: dict[str, str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
