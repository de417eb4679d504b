"""Equations only: no files, no solver calls, no printing."""
