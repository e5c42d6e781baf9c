"""The relcal plugin `steel_plate`."""
