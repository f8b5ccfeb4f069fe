"""Antenna elements, panels and beam codebooks."""
