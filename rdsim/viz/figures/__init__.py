"""Figures of one page: of a run, a sweep, or a front's speed."""
