"""Reliability over a life: loads that renew, ageing, survival and evidence."""
