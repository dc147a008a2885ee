"""The `kagan` command. Each subcommand loads its own module, so that `--help` is instant."""
