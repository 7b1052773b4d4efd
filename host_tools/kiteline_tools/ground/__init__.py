"""The ground station: the other end of the module's link."""
