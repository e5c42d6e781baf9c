"""Which tables are acceptable: `linear` constraints between factors, and a limit on the `change` of z."""
