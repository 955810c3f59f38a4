# Motion capture through vrpn_mocap, for a rigid body called uav. Override vision.topic for another.
/**/navigator_node:
  ros__parameters:
    vision.topic: /vrpn_mocap/uav/pose
    vision.drifts: false
