"""The estimator's mathematics. It knows no sensor but the IMU: the others are in `aids/`."""
