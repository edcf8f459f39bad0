"""Showing a stream's address. Its password may be anywhere but in the scheme, the host and the port."""

import re

# An address that was taken for a path has lost a slash. One within quotes may hold spaces.
_START = r"[a-z][a-z0-9+.-]{1,30}:[/\\]+"
_IN_TEXT = re.compile(rf"""(?<=["']){_START}(?:(?!["'](?:[\s,.\])]|$)).)+|{_START}\S*[^\s.,:;)\]'"]""", re.IGNORECASE)
_HOST = re.compile(r"(\[[0-9a-f:.]+\]|[\w.-]+)(:[0-9]{1,5})?", re.IGNORECASE)


def public_address(name: str) -> str:
    """Return the scheme, host and port of an address. Any other name, such as a file's, is returned as it is."""
    if not (start := re.match(_START, name, re.IGNORECASE)):
        return name
    authority, rest = re.split(r"(?=[/\\?#])|$", name[start.end() :], maxsplit=1)
    host = authority.rpartition("@")[2]
    # In user:pass/word@host, the host seems to be user:pass. An @ in a query's value is no sign of that.
    unclear = "@" in re.split(r"\?\w+=", rest)[0] and (":" in authority or "@" in authority)
    return f"{start[0].partition(':')[0]}://{host if _HOST.fullmatch(host) and not unclear else '...'}"


def without_secrets(text: str) -> str:
    """Return text with each address in it cut down by `public_address`."""
    return _IN_TEXT.sub(lambda found: public_address(found[0]), text)
