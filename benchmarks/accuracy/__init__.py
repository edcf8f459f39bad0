"""The benchmarks that hold calibrations against their truth: random rigs, and repeated trials of one."""
