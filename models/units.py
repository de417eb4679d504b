"""Conversions that the equations and the reports share."""

HOURS_PER_YEAR = 8760
