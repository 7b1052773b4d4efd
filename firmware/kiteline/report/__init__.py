"""What is said to the receiving end, in each protocol."""
