"""Plans, frames, prices and budgets, traffic and schedulers."""
