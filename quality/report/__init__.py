"""The hand-over report."""
