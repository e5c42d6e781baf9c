"""Results on the terminal and in files."""
