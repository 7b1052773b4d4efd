"""An installation as a folder, for those who copy with plain mpremote."""

import shutil
import tempfile
from pathlib import Path

from kiteline_tools import resources
from kiteline_tools.errors import UserError
from kiteline_tools.install.payload import Payload
from kiteline_tools.output import write_file

_TOP_LEVEL = {"a", "slot", "main.py"}
_SECRETS = {"config.json", "client.key"}


def write_bundle(folder: Path, payload: Payload) -> None:
    """An earlier bundle is replaced whole. Any other folder that holds something is refused."""
    if folder.exists() and {path.name for path in folder.iterdir()} not in (set(), _TOP_LEVEL):
        raise UserError(f"{folder}: holds other files; name a new or empty folder")
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".bundle-", dir=folder.parent) as scratch:
        draft = Path(scratch, "new")
        for name, data in payload.items():
            write_file(draft / "a" / name, data, secret=name in _SECRETS)
        write_file(draft / "slot", "a")
        shutil.copyfile(resources.MAIN_PY, draft / "main.py")
        if folder.exists():
            folder.rename(Path(scratch, "old"))
        draft.rename(folder)
