"""Search for the best plan under a rate model."""
