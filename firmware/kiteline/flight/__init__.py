"""Take-off, landing, and the records in between. Doubt always means reporting."""
