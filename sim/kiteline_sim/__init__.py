"""Models of the module's surroundings, which run the real firmware."""
