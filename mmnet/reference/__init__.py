"""What may see the true channel: evaluation, coverage, the baselines and the Oracle."""
