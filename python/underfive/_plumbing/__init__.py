"""Arrays, batches, groups, results, notes, warnings and limits. Nothing here knows demography."""
