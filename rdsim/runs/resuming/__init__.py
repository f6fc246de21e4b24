"""Work that goes into a file, and can be stopped in any way and resumed."""
