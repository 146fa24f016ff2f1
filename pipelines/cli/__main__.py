from studyqc.pipelines.cli import main

raise SystemExit(main())
