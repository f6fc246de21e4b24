"""What makes the method fast, and has no say in its result: the layout in memory, and the threads."""
