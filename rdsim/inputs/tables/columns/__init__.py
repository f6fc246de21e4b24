"""What the cells of a column mean: numbers, counts, shares, codes, times or places. Start at `choice.py`."""
