"""What pictures need to know of a result: labels, frames, colour scales and marks. Nothing here draws."""
