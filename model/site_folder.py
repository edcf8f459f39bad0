"""What a site's folder holds, as far as can be told without checking its settings. It loads no NumPy."""

import time
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from seamwright.model.files.disk import read_text
from seamwright.model.files.toml import parse_toml

SITE_FILE, EARLIER_FOLDER = "site.toml", "earlier"
PHOTO_FOLDERS = ("boards", "captures", "light")


def earlier_path(site: Path, label: str, when: float | None = None) -> Path:
    """Return an unused, dated path in the site's `earlier` folder, for something that is being replaced."""
    stamp = time.strftime("%Y-%m-%d_%H-%M-%S", time.localtime(when))
    places = (site / EARLIER_FOLDER / f"{stamp}{f'~{n}' if n else ''}_{label}" for n in count())
    return next(place for place in places if not place.exists())


def texts_in(value: object) -> Iterator[str]:
    """Yield every text among nested settings."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from texts_in(inner)


def files_named_in(site: Path) -> list[Path]:
    """Return site.toml, and each text in it taken as a path. So a site with a faulty setting is still protected."""
    settings = parse_toml(read_text(site / SITE_FILE), site / SITE_FILE)
    return [site / SITE_FILE, *(site / text.strip().replace("\\", "/") for text in texts_in(settings))]
