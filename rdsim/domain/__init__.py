"""Geography in, plain arrays out."""
