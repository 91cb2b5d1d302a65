"""The paper's method. Start at `equations`; docs/architecture.md gives the order to read the rest in."""
