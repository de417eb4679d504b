"""Data only: runnable case files and component catalogues."""
