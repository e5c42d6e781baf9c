"""The relcal plugin `eurocode`."""
