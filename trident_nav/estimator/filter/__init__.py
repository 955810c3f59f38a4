"""The paper's filter, as docs/derivation.md derives it. It imports nothing else of the estimator.

Read `state`, `strapdown`, `error_model` and `kalman`, in that order.
"""
