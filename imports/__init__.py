"""Other tools' calibrations, read into bundles; a file for each format."""
