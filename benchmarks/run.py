"""Runs one benchmark beside its baseline, prints the ratios, and exits with 1 if one misses its target."""

import argparse
import sys

import playing

BENCHMARKS = {"player": playing.speed, "player-memory": playing.memory}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=BENCHMARKS)
    missed = False
    for label, ratio, target in BENCHMARKS[parser.parse_args().name]():
        print(f"{label}: {ratio:.2f} times the baseline; target {target:g}{', MISSED' * (ratio > target)}", flush=True)
        missed |= ratio > target
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
