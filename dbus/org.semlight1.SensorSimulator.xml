<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- When the daemon simulates, a device has this interface if its config has an ambient or a
       thermal table. If the config gives a sensor as a path outside /sys, the daemon reads that
       file until the first call of SetLux or SetCelsius for that sensor. Every method needs
       org.semlight1.manage-device. -->
  <interface name="org.semlight1.SensorSimulator">
    <!-- Sets the light sensor's reading, from 0 to 200000. The simulated sensor gives no reading
         before the first call. -->
    <method name="SetLux">
      <arg name="lux" type="d" direction="in"/>
    </method>
    <!-- Sets the thermometer's reading, from -100 to 1000. The simulated thermometer starts at
         25. -->
    <method name="SetCelsius">
      <arg name="celsius" type="d" direction="in"/>
    </method>
  </interface>
</node>
