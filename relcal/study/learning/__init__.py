"""Runs a job on surrogates of its costly models, and learns these until its indices are sure."""
