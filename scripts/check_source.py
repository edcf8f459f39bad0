"""Type-check the source and its imports in the shape that it installs in, which is not the repository's."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TREE = ROOT / "build" / "installed"


def main() -> None:
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
    shutil.rmtree(TREE, ignore_errors=True)
    for package, folder in folders.items():
        shutil.copytree(ROOT / folder, TREE.joinpath(*package.split(".")))
    expected = sum(len(list((ROOT / folder).rglob("*.py"))) for folder in folders.values())
    tools = Path(sys.executable).parent
    mypy = subprocess.run([tools / "mypy", TREE / "seamwright"], cwd=ROOT, stdout=subprocess.PIPE, text=True)
    print(mypy.stdout, end="")
    seen = re.search(r"(\d+) source files", mypy.stdout)
    if not seen or int(seen[1]) < expected:
        sys.exit(f"mypy did not see all {expected} source files")
    environment = os.environ | {"PYTHONPATH": str(TREE)}
    imports = subprocess.run([tools / "lint-imports", "--no-cache", "--no-logo"], cwd=ROOT, env=environment)
    sys.exit(mypy.returncode or imports.returncode)


if __name__ == "__main__":
    main()
