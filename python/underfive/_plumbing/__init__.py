"""Arrays, batches, groups, results, warnings and limits. Nothing here knows demography."""
