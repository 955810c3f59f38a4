"""Vectors and quaternions (plain, dual, trident) as tuples, which compile to registers."""
