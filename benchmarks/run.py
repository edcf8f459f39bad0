"""Runs one benchmark beside its baseline, prints the ratios, and exits with 1 if one misses its target."""

import argparse
import importlib
import sys
from pathlib import Path

BENCHMARKS = {
    "decode": ("decoding", "decode"),
    "solve": ("solving", "solve"),
    "pipeline": ("running", "pipeline"),
    "scale": ("running", "scale"),
    "help": ("running", "help_cost"),
    "rigs": ("random_rigs", "rigs"),
    "player": ("playing", "speed"),
    "player-memory": ("playing", "memory"),
    "single-pass": ("scenes", "single_pass"),
    "portals": ("scenes", "portals"),
    "refinement": ("refinement", "refinement"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=BENCHMARKS)
    module, function = BENCHMARKS[parser.parse_args().name]
    missed = False
    sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for the measuring of a bundle against its truth
    for figure in getattr(importlib.import_module(module), function)():
        print(figure, flush=True)
        missed |= figure.missed
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
