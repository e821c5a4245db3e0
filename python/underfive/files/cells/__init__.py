"""Step 2: what a cell holds, and where it came from."""
