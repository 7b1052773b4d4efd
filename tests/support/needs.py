"""Things a test needs from outside. Absent, they skip the test on a laptop and fail it in CI."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CORPUS = Path(os.environ.get("KITELINE_CORPUS", ROOT.parent / "shared" / "data"))


def missing(reason):
    if os.environ.get("CI"):
        pytest.fail(f"CI must not skip: {reason}")
    pytest.skip(reason)


def corpus(relative):
    path = CORPUS / relative
    if not path.exists():
        missing(f"the corpus has no {relative}: set KITELINE_CORPUS")
    return path


def program(name):
    # Debian puts mosquitto in sbin, which is not on an ordinary user's PATH.
    return shutil.which(name) or shutil.which(name, path="/usr/sbin") or missing(f"no {name}")
