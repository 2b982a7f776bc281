"""`prior=`: independent `scipy.stats` laws by name, and the user's functions as a chain must call them."""
