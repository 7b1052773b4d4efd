"""From the receiver's bytes to trusted fixes."""
