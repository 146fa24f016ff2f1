from studyqc.pipelines.cli import console

raise SystemExit(console())
