# The odometry of Isaac ROS Visual SLAM, with the tracker's own covariance. Set its base_frame to
# base_link, and switch its publish_odom_to_base_tf and publish_map_to_odom_tf off.
/**/navigator_node:
  ros__parameters:
    vision.topic: visual_slam/tracking/vo_pose_covariance
