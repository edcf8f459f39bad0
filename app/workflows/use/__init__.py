"""Using a bundle: `play` and `render` warp content, and `export` and `import_bundle` trade with other programs."""
