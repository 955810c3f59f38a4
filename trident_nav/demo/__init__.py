"""A simulated flight through a real node, for `trident-nav demo` and `trident-nav doctor`."""
