"""Studies of many runs: comparisons, sweeps and the results of the paper."""
