"""VESA's Multiple Projector Common Data Interchange. Start with `write`; `read` takes its parts from `archive`."""
