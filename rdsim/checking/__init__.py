"""Plans a scenario without running it, and shows how its tables and fields were read."""
