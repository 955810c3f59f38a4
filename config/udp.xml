<?xml version="1.0" encoding="UTF-8"?>
<!-- A Fast DDS profile for nodes that must outlast a stall or a restart. It adds no transport and
     no peer, so ROS_LOCALHOST_ONLY and ROS_AUTOMATIC_DISCOVERY_RANGE hold as before. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="trident_nav_udp" is_default_profile="true">
    <rtps>
      <!-- Receive by UDP, which the kernel keeps through a stall. A shared-memory port is taken
           for dead when its process has stood still for a second, and what waits in it is lost. -->
      <defaultUnicastLocatorList>
        <locator>
          <udpv4/>
        </locator>
      </defaultUnicastLocatorList>
      <!-- A node that starts often misses the one answer of those that already run. It then finds
           them only at their next announcement, which by default is up to 3 s away. -->
      <builtin>
        <discovery_config>
          <leaseAnnouncement>
            <sec>0</sec>
            <nanosec>250000000</nanosec>
          </leaseAnnouncement>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
</profiles>
