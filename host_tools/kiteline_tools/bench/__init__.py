"""The measurements behind `kiteline bench`."""
