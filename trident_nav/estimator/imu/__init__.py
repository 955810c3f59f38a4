"""The IMU: its parameters, where it is mounted, and the buffer of its recent samples."""
