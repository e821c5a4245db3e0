"""Step 4: each kind of file, opened as tables. Nothing here knows what a table means."""
