"""Site lists and ray traces, turned into topologies."""
