"""The models that live beside the firmware, and so run on MicroPython too."""
