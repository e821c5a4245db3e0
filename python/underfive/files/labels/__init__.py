"""Step 5: what titles and labels mean: rates, periods, ages, sexes and countries."""
