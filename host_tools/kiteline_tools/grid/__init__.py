"""Airspace grid cells on the host: relations, covers, documents and fences."""
