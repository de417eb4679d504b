"""Numerical engines that know nothing of batteries."""
