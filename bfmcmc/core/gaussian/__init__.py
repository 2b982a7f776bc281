"""The Gaussian jump that several proposals share: its draws, its tuning, and its mass in a box."""
