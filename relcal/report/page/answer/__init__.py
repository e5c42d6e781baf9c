"""The first section of the page: what was found."""
