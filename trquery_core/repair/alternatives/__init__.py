"""Finding and scoring the graph's terms that could take the place of a written one."""
