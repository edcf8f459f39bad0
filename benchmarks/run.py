"""Runs one benchmark beside its baseline, prints the ratios, and exits with 1 if one misses its target."""

import argparse
import importlib
import secrets
import sys
from pathlib import Path

BENCHMARKS = {
    "decode": ("decoding", "decode"),
    "solve": ("solving", "solve"),
    "pipeline": ("running", "pipeline"),
    "capture": ("capturing", "capture"),
    "scale": ("running", "scale"),
    "help": ("running", "help_cost"),
    "rigs": ("accuracy.random_rigs", "rigs"),
    "prediction": ("accuracy.repeated_trials", "prediction"),
    "video": ("video", "video"),
    "player": ("playing", "speed"),
    "player-memory": ("playing", "memory"),
    "filtering": ("playing", "filtering"),
    "soak": ("soaking", "soak"),
    "single-pass": ("scenes", "single_pass"),
    "portals": ("scenes", "portals"),
    "refinement": ("refinement", "refinement"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=BENCHMARKS)
    parser.add_argument("--seed", type=int, help="from which `rigs` draws its rigs; by default, a fresh one")
    parser.add_argument("--count", type=int, default=50, help="how many rigs `rigs` draws")
    given = parser.parse_args()
    if (given.seed or 0) < 0 or given.count < 1:
        parser.error("--seed must not be negative, and --count must be 1 or more")
    (module, function), arguments, missed = BENCHMARKS[given.name], [], False
    if given.name == "rigs":  # the others have fixed inputs
        arguments = [
            secrets.randbelow(10**9) if given.seed is None else given.seed,
            given.count,
            given.seed is not None,
        ]
        print(f"seed {arguments[0]}", flush=True)
    sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for the measuring of a bundle against its truth
    for figure in getattr(importlib.import_module(module), function)(*arguments):
        print(figure, flush=True)
        missed |= figure.missed
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
