"""The relcal plugin `rc_material`."""
