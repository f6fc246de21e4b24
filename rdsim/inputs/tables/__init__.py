"""Tables as offices keep them, and the numbers, dates, places and names in their columns."""
