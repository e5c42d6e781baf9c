"""The relcal plugin `khbdc`."""
