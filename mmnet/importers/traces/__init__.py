"""From the output of a ray tracer to a draft of a topology with its path table."""
