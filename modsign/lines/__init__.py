"""The first step of the paper's method: measure the line of each g. Start at `measurement`, and then `line`."""
