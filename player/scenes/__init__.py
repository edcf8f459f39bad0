"""3D scenes for a moving viewer."""
