"""What makes the method fast, and has no say in its result: vectors, threads, memory layout and compiling."""
