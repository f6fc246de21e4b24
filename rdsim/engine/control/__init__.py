"""Step control: what a step came to, and how long and of what kind the next is to be."""
