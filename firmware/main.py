"""Start the installation that /slot names. This file is the same in every version."""

import sys

try:
    with open("/slot") as pointer:
        root = "/" + pointer.read().strip()
    sys.path.insert(0, root)
    from kiteline import boot
except (OSError, ImportError, ValueError) as error:
    print("kiteline: no usable installation (%r); run `kiteline provision`" % error)
else:
    boot.run(root)
