"""Drafts a study and runs it unedited, without Dagster."""

from dataclasses import dataclass

import pandas as pd

from studyqc.assets.sources.cleaning.clean import clean_source
from studyqc.assets.sources.reading.read import read_source
from studyqc.assets.sources.settings import Source
from studyqc.assets.sources.tables import CleanTable
from studyqc.checks.context import Context
from studyqc.pipelines.init import Draft, from_export, make_draft
from studyqc.pipelines.study_file.loading import load_study


@dataclass
class Drafted:
    draft: Draft
    source: Source
    checks: list  # but for the rules check, which every draft has
    clean: CleanTable
    rules: dict

    @property
    def roles(self):
        return self.draft.roles["records"]

    def offered(self, role):
        return [str(c) for q in self.roles.unsettled if q.role == role for c in q.candidates]

    def of_kind(self, kind):
        return [check for check in self.checks if check.kind == kind]

    def run(self, check):
        context = Context(types=self.clean.types, withheld=self.clean.withheld)
        result = check.run_in(context, self.clean.frame)
        assert result.assessed, result.reason
        assert not result.rows.loss
        return result

    def flagged(self, check):
        return set(self.run(check).findings["subject"])

    def run_all(self):
        for check in self.checks:
            self.run(check)
        return self

    @property
    def withheld(self):
        return {name for name, rules in self.source.columns.items() if rules.withhold}


def drafted(folder, export, dictionary=None, **choices):
    """`export` is a file, or a frame to be saved as one."""
    if isinstance(export, pd.DataFrame):
        export.to_csv(folder / "export.csv", index=False)
        export = folder / "export.csv"
    draft = make_draft(from_export(export, dictionary, folder), choices)
    (folder / "study.yaml").write_text(draft.text, encoding="utf-8")
    study = load_study(folder / "study.yaml")
    source, uses = study.sources["records"], study.uses("records")
    clean = clean_source(read_source(source, folder, uses), source, uses)
    assert not clean.refusals, clean.refusals
    *checks, logic = study.checks.values()
    return Drafted(draft, source, checks, clean, {n: rule.must for n, rule in logic.rules.items()})
