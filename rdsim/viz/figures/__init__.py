"""Figures of one page: of a run, an ensemble, a sweep, a check, an analysis or a front's speed."""
