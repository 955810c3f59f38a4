"""The trident INS and its error-state filter. Nothing here knows of ROS or of files."""
