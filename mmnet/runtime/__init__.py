"""Placements, launching and resuming."""
