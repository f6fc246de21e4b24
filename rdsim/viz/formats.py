"""The formats that pictures can be saved in. They are checked before a run, without loading matplotlib."""

FIGURE_FORMATS = (".png", ".pdf", ".svg")
MOVIE_FORMATS = (".mp4", ".gif", ".html")
