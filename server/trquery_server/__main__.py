"""`python -m trquery_server` is the `trquery` command."""

from trquery_server.cli import main

raise SystemExit(main())
