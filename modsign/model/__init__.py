"""The integrand: its formulas, its parameters and its scales."""
