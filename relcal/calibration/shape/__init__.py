"""The shape of a table: which entries of a factor share a value, and where the limits of its bands lie."""
