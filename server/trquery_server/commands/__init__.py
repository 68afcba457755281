"""What each subcommand of `trquery` does."""
