"""Opening files: zips, statistical packages, fixed-width records and large text."""
