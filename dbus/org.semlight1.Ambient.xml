<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- On a device whose config has an ambient table. -->
  <interface name="org.semlight1.Ambient">
    <!-- Whether Backlight.Brightness follows the light sensor. It survives a reboot. -->
    <property name="Enabled" type="b" access="read"/>
    <!-- The sensor's reading, to within 2 %; -1 while there is none. -->
    <property name="Lux" type="d" access="read"/>
    <!-- Switching on applies the configured curve at once, and forgets how users have bent it.
         Switching off leaves the level where it is. Needs org.semlight1.set-backlight. -->
    <method name="SetEnabled">
      <arg name="enabled" type="b" direction="in"/>
    </method>
  </interface>
</node>
