"""What a result says, in sentences and tables: for the terminal and the app alike."""
