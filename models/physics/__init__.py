"""Electro-thermal models, written once as CasADi expressions."""
