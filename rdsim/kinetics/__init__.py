"""The model without space: its rates, its disease-free state, and how infection grows and spreads from it."""
