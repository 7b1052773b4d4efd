"""What every test shares."""

import os
import sys


def pytest_configure(config):
    # Hundreds of tests start the command. Where bytecode may not be written beside the sources,
    # each start would compile them all again.
    if sys.dont_write_bytecode and hasattr(config, "cache"):
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = str(config.cache.mkdir("bytecode"))
