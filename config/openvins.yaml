# The pose of OpenVINS, at camera times. It is that of the IMU which OpenVINS uses: if that is not
# at base_link, give its frame as vision.frame, or set vision.rotation_deg and vision.position.
/**/navigator_node:
  ros__parameters:
    vision.topic: ov_msckf/poseimu, poseimu
