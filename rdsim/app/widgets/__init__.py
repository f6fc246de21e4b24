"""The controls, maps and charts from which the page and its steps are built."""
