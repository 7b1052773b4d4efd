"""The board's flash, kept in a folder as one raw image a partition."""

import fcntl
import os
from pathlib import Path

from kiteline_tools.errors import UserError
from kiteline_tools.output import write_file

_FIRST_ADDRESS = 2 << 20
_SIZES = {"journal": 1 << 20, "vfs": 8 << 20}
_SECTOR_BYTES = 4096


def partitions(folder: Path, with_journal: bool) -> list[tuple[str, str, int]]:
    """Label, file and address of each. Blank images are made where there are none."""
    _claim(folder)
    table, address = [], _FIRST_ADDRESS
    for label, blank_bytes in _SIZES.items():
        path = folder / f"{label}.img"
        if not path.exists():
            write_file(path, b"\xff" * blank_bytes, secret=True)  # provisioning stores passwords
        size = path.stat().st_size
        if size % _SECTOR_BYTES or size < 2 * _SECTOR_BYTES or not path.is_file():
            raise UserError(f"{path}: not a flash image: it should be whole 4096-byte sectors")
        if with_journal or label != "journal":
            table.append((label, str(path.resolve()), address))
        address += size
    return table


def _claim(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise UserError(f"{folder}: not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        # The descriptor stays open, and the lock held, until this process ends.
        fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise UserError(f"{folder}: another virtual board is using this folder") from None
