"""`[cost]` and `[totals]`: their reading, and what they add to a result."""
