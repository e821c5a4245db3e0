"""Step 6: a table as the user restated it, with only the rows that were asked for."""
