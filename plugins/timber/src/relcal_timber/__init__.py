"""The relcal plugin `timber`."""
