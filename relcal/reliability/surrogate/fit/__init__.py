"""From a model's runs to a function with known errors."""
