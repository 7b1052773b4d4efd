"""Where results and messages go."""

import os
import sys
from pathlib import Path

from kiteline_tools.errors import UserError


def say(message: str) -> None:
    """Tell the user something. Standard output is kept for data."""
    print(message, file=sys.stderr)


def write_file(path: Path, data: bytes | str, *, secret: bool = False) -> None:
    """Replace a file whole, or leave it as it was. A secret is readable by its owner alone."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    mode = 0o600 if secret else 0o666
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
                file.write(data.encode() if isinstance(data, str) else data)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise UserError(f"{path}: cannot write: {error.strerror}") from error
