"""Which tables are acceptable: `linear` constraints between factors, and a limit on the `change` of z.

`standing` says how a table keeps to them, `active` finds those that decide a fit, and `conflict` names the
few that leave no table.
"""
