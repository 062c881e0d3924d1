"""The pvemu command, one file a subcommand."""
