"""`explore.html`. The scripts in `model` work out what a table delivers, and those in `view` show it."""
