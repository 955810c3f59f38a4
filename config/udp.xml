<?xml version="1.0" encoding="UTF-8"?>
<!-- A Fast DDS profile with which a node receives its messages by UDP, and not by shared memory.
     Publishers take a shared-memory port for dead when its process has stood still for a second,
     and all that waits in it is lost. The kernel keeps UDP packets through a stall.
     No transport is added and discovery is not touched, so ROS_LOCALHOST_ONLY and
     ROS_AUTOMATIC_DISCOVERY_RANGE hold as before. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="trident_nav_udp" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator>
          <udpv4/>
        </locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
</profiles>
