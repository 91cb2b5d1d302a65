"""From requests to jobs to finished, judged runs."""
