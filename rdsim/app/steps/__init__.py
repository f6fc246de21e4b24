"""The six steps of the page. Each has a `build`."""
