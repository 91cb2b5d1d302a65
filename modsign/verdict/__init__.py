"""Everything behind `reliable`. Start at `faults.Check`, which lists the checks."""
