"""The `kiteline` command. Its command line is public; these modules are not."""
