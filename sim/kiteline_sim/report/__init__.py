"""`report.html`: one flight on one page, with no script and nothing to fetch."""
