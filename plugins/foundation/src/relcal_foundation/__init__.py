"""The relcal plugin `foundation`."""
