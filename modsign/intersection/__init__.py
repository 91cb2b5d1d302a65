"""The second step of the paper's method: find where the lines meet. Start at `equations`. Nothing here simulates."""
