"""Situations, design formats, objectives and optimisers."""
