<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- A device has this interface if its config has an ambient table. -->
  <interface name="org.semlight1.Ambient">
    <!-- True while Backlight.Brightness follows the light sensor. This setting is kept over a
         reboot. -->
    <property name="Enabled" type="b" access="read"/>
    <!-- The light sensor's reading, to within 2 %. It is -1 while there is no reading. -->
    <property name="Lux" type="d" access="read"/>
    <!-- Switches automatic brightness on or off. Switching on applies the configured curve at once,
         and discards the adjustments that users have made to the curve. Switching off leaves the
         level where it is. Needs org.semlight1.set-backlight. -->
    <method name="SetEnabled">
      <arg name="enabled" type="b" direction="in"/>
    </method>
  </interface>
</node>
