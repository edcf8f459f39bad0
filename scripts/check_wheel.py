"""Check that a wheel holds every source file: modules, shaders, templates and sample settings."""

import sys
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main() -> None:
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
    expected = {
        f"{package.replace('.', '/')}/{path.relative_to(ROOT / folder).as_posix()}"
        for package, folder in folders.items()
        for path in (ROOT / folder).rglob("*.*")
        if path.is_file() and path.suffix != ".pyc"
    }
    with zipfile.ZipFile(sys.argv[1]) as wheel:
        if missing := sorted(expected - set(wheel.namelist())):
            sys.exit(f"The wheel lacks {', '.join(missing)}")


if __name__ == "__main__":
    main()
