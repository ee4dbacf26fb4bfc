<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- On every device of a simulating daemon. These act on the model, behind the daemon's back.
       Every method needs org.semlight1.manage-device. -->
  <interface name="org.semlight1.Simulator">
    <!-- Cause one of the faults in Faults.Active, or "under-voltage". -->
    <method name="InjectFault">
      <arg name="name" type="s" direction="in"/>
    </method>
    <!-- Take the cause away. A latched fault stays until Faults.Clear. -->
    <method name="RemoveFault">
      <arg name="name" type="s" direction="in"/>
    </method>
    <!-- Reset the chip's registers. -->
    <method name="PowerCycle"/>
    <!-- False: an I2C chip gives no acknowledge; a single wire's controller is gone. -->
    <method name="SetResponding">
      <arg name="responding" type="b" direction="in"/>
    </method>
    <!-- Slow an I2C chip's bus down, to one second a byte at most. -->
    <method name="SetByteTime">
      <arg name="microseconds" type="u" direction="in"/>
    </method>
    <!-- Drive FLEN, as the camera does with the external trigger. -->
    <method name="SetFlashPin">
      <arg name="high" type="b" direction="in"/>
    </method>
    <!-- In µA: "backlight_ua" (the brightest string's mean), "led1_ua" and so on, "peak_ua",
         "flash_ua". In µV: "ldo1_uv", "ldo2_uv". Each chip has those that apply to it. -->
    <method name="GetOutputs">
      <arg name="outputs" type="a{su}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QMap&lt;QString,uint&gt;"/>
    </method>
  </interface>
</node>
