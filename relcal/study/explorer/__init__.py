"""A calibration as plain data, from which `explore.html` works out what any table of factors delivers."""
