"""Messages to samples: validity, units, clocks and pairing. The node and replay share it."""
