"""Formulas and their calculus, as symbols only."""
