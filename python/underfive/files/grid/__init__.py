"""Step 3: from text to rows of cells, and finding the table among titles and footnotes."""
