"""Diagnostics of faults that R-hat and ESS can miss. Each returns the text of a warning, or None."""
