"""The fault campaign: runs drawn from seeds, and the promises checked after each."""
