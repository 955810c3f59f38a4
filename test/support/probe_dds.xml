<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS settings for the tests' own node, the probe. On a busy machine a node that starts
     often finds the probe only at its next announcement, which by default is 3 s away. The probe
     would then miss all that the node publishes in its first seconds. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="probe" is_default_profile="true">
    <rtps>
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
