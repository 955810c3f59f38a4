"""What all aids share. An aid is any source of measurements; they are in `trident_nav/aids/`."""
