"""Everything behind `reliable`. Start at `checks.CHECKS`."""
