"""The methods that the paper's is judged against."""
