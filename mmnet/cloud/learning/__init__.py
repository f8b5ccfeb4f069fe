"""Rate models that the cloud learns from what the bus tells it."""
