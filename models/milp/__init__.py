"""Pyomo blocks. They attach to the caller's model and create no objective."""
