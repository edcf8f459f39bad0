"""The vocabulary that all stages share, and the reading and writing of files."""
