"""Everything that runs on the module. One source for MicroPython and CPython, integers only."""

VERSION = "0.1.0"
