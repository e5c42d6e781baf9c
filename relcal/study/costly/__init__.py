"""`[models]` and `analysis.max_calls`: the functions, the files of runs, and the budgets."""
