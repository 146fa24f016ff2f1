"""The studies that a desk shows."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from ...assets.store.database import Session, Store
from ...assets.store.stored_study import StoredStudy, stored_study
from ..report.coverage import stored_coverage
from .responses import page


@dataclass(frozen=True)
class Studies:
    out: Path
    names: Collection[str] = ()  # empty for every study in the folder

    def stores(self) -> list[Store]:
        """Looked up each time, as a study's first run may come after the desk has started."""
        every = [Store(self.out, folder.name) for folder in sorted(self.out.glob("private/*/"))]
        chosen = [store for store in every if not self.names or store.name in self.names]
        return [store for store in chosen if store.path.exists() or store.is_lost]

    def not_run(self) -> list[str]:
        return sorted(set(self.names) - {store.name for store in self.stores()})

    def store(self, name: str) -> Store:
        for store in self.stores():
            if store.name == name:
                return store
        raise HTTPException(404, f"This desk has no results of a study named {name}.")


def study_page(
    template: str, read: Callable[[Request, Session, StoredStudy], dict[str, Any]]
) -> Callable[[Request], Response]:
    """A page on one study, which always says what was not checked. `read` gives the rest."""

    def answer(request: Request) -> Response:
        store = request.app.state.studies.store(request.path_params["study"])
        with store.session() as session:
            study = stored_study(session, store.name)
            values, coverage = read(request, session, study), stored_coverage(session, study)
        return page(template, request=request, study=study, coverage=coverage, **values)

    return answer
