"""Where pictures and sound come from, and when each is due.

Start at source.py, which says what a source is. playlist.py makes one from a name, and playback.py plays them in turn.
"""
