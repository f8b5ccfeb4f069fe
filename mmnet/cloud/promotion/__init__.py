"""Choosing a challenger, and testing whether it is better than the operating plan."""
