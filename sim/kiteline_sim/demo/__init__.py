"""`kiteline demo`: made-up flights near Beijing, through the real broker and station."""
