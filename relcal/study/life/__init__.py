"""A structure's life in a study: `[time]`, the variables that renew, and `[evidence]`."""
