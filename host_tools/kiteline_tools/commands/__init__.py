"""One module a command, each with a Typer `app`. The work itself is done elsewhere."""
