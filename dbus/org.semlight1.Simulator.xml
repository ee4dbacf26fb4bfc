<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- When the daemon simulates, every device has this interface. The methods act directly on the
       chip's model, so the daemon must detect each change as it would on real hardware. Every
       method needs org.semlight1.manage-device. -->
  <interface name="org.semlight1.Simulator">
    <!-- Causes a fault. The name is one of those that Faults.Active can list, or
         "under-voltage". -->
    <method name="InjectFault">
      <arg name="name" type="s" direction="in"/>
    </method>
    <!-- Removes the cause of a fault. A latched fault stays until Faults.Clear. -->
    <method name="RemoveFault">
      <arg name="name" type="s" direction="in"/>
    </method>
    <!-- Resets the chip's registers. -->
    <method name="PowerCycle"/>
    <!-- False makes the chip unreachable. An I2C chip stops acknowledging, and on a single wire the
         host's controller disappears. -->
    <method name="SetResponding">
      <arg name="responding" type="b" direction="in"/>
    </method>
    <!-- Slows the chip's I2C bus down. The limit is one second for each byte. -->
    <method name="SetByteTime">
      <arg name="microseconds" type="u" direction="in"/>
    </method>
    <!-- Drives the FLEN pin, as the camera does with the external trigger. -->
    <method name="SetFlashPin">
      <arg name="high" type="b" direction="in"/>
    </method>
    <!-- Returns the outputs that this chip has. The currents, in µA, are "backlight_ua" (the mean
         current of the brightest string), "led1_ua" and so on, "peak_ua" and "flash_ua". The
         voltages, in µV, are "ldo1_uv" and "ldo2_uv". -->
    <method name="GetOutputs">
      <arg name="outputs" type="a{su}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QMap&lt;QString,uint&gt;"/>
    </method>
  </interface>
</node>
