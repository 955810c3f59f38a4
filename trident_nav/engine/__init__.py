"""Runs the estimator on the listed aids: queues, the loop, rare events, and the output."""
