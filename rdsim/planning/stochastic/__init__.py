"""Plans a run in whole individuals: its channels, what may sleep, and how rates follow time."""
