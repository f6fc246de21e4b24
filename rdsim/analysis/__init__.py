"""`rdsim analyze`: loads a model or a scenario, asks `theory` about it, and makes one report of the answers."""
