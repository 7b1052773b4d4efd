"""Options that the installer's commands share."""

from typing import Annotated

import typer

Port = Annotated[
    str | None,
    typer.Option(
        help="Serial port, such as COM3 or /dev/ttyACM0. Found by itself if there is only one.",
        show_default=False,
    ),
]
BoardName = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="t-a7670g, t-a7670x-s3-standard, generic-s3-quectel, or a board's .toml file.",
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set one configuration key. Repeatable."),
]
