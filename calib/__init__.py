"""Camera lenses and poses from printed boards."""
