"""Where the firmware and the board files are, in a checkout or an installed wheel."""

from pathlib import Path

import kiteline

FIRMWARE_PACKAGE = Path(kiteline.__file__).parent

_CHECKOUT = FIRMWARE_PACKAGE.parent.parent
_IN_CHECKOUT = (_CHECKOUT / "firmware" / "main.py").is_file()
_DATA = _CHECKOUT if _IN_CHECKOUT else FIRMWARE_PACKAGE.parent / "kiteline_data"

MAIN_PY = _DATA / "firmware" / "main.py"
BOARDS = _DATA / "boards"
