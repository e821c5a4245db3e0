"""Step 8: a module for each kind of table that a method takes."""
