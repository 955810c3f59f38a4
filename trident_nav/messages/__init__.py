"""ROS messages to records and back. This knows nothing of the estimator, and needs no ROS."""
