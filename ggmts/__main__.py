"""Run the command line as `python -m ggmts`."""

from ggmts.cli import main

raise SystemExit(main())
