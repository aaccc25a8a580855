"""The emulated nodes behind the sim:// ports."""
