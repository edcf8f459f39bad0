"""Reading files as people save them, and writing them whole or not at all.

Start with `disk`. `archive` stores dataclasses as versioned zips, and `settings` reads hand-typed TOML. Each other
module reads one kind of file.
"""
