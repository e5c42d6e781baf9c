"""Published statistics in a study: what an entry gives a variable, and what may be wrong with its use."""
