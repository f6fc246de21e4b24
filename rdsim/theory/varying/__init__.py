"""Linear theory where the rates vary: with the seasons, over periodic patches, or over a whole landscape."""
