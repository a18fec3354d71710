"""The screens with which regulators look for market power. None needs a strategic equilibrium."""
