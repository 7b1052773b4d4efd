"""The alert levels of MH/T 2008 table 8, in rising order."""

CLEAR = 0
WARN60 = 1
WARN30 = 2
INSIDE = 3

LEVEL_NAMES = ("clear", "warn60", "warn30", "inside")
