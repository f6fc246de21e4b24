"""The basic reproduction number of a uniform model, as a number and as a formula."""
