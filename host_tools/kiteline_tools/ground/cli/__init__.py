"""The options and subcommands of `kiteline ground`."""
