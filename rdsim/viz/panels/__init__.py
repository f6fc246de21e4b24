"""The matplotlib maps and charts from which figures and movies are put together."""
