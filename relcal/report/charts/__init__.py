"""The figures of a report. Only `write_report` loads them, and matplotlib with them."""
