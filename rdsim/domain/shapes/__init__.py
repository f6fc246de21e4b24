"""Shapes: from a file's features to cells, areas and lines on a grid."""
