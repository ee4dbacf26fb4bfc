<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- On a device of a simulating daemon whose config has an ambient or a thermal table.
       A sensor that is a path outside /sys is read from there until its method is first called.
       Every method needs org.semlight1.manage-device. -->
  <interface name="org.semlight1.SensorSimulator">
    <!-- 0 to 200000. The light sensor gives no reading until this is first called. -->
    <method name="SetLux">
      <arg name="lux" type="d" direction="in"/>
    </method>
    <!-- From -100 to 1000. The thermometer starts at 25. -->
    <method name="SetCelsius">
      <arg name="celsius" type="d" direction="in"/>
    </method>
  </interface>
</node>
