<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- On every device. Level 0 is dark, 1 the chip's dimmest light, 1000 its full current or
       max_current_ma. Every method needs org.semlight1.set-backlight.

       Of several waiting requests only the newest is written, and all get its outcome. While the
       device is offline a request fails with org.semlight1.Error.Hardware, but is kept and applied
       on recovery. -->
  <interface name="org.semlight1.Backlight">
    <!-- Always 1000. -->
    <property name="MaxBrightness" type="u" access="read"/>
    <!-- The target, exactly as it was set. Blanking and sleep leave it alone. -->
    <property name="Brightness" type="u" access="read"/>
    <!-- The level that the chip last accepted, and 0 while unpowered. While the chip's engine
         fades, it is worked out from the clock every 50 ms. -->
    <property name="ActualBrightness" type="u" access="read"/>
    <!-- False while blanked. -->
    <property name="Powered" type="b" access="read"/>
    <!-- True while the light is on its way to Brightness. -->
    <property name="Fading" type="b" access="read"/>
    <!-- The nominal mean current per string. -->
    <property name="CurrentMicroamps" type="u" access="read"/>
    <!-- Who set Brightness: "dbus", "keys", "kernel" or "restore". -->
    <property name="ChangedBy" type="s" access="read"/>
    <!-- "perceptual" or "linear". -->
    <property name="Curve" type="s" access="read"/>

    <!-- At once. Replies when the chip has the value. -->
    <method name="SetBrightness">
      <arg name="level" type="u" direction="in"/>
    </method>
    <!-- From the light that shows now, in up to 3600000 ms. Replies when the fade has begun, with
         the time that it will really take: 0 if there is nothing to fade. -->
    <method name="Fade">
      <arg name="level" type="u" direction="in"/>
      <arg name="duration_ms" type="u" direction="in"/>
      <arg name="planned_ms" type="u" direction="out"/>
    </method>
    <!-- Fade by delta, in the configured fade_ms. Goes further if the chip's output would not
         change, never goes the wrong way, and stops at 1 and 1000. -->
    <method name="Step">
      <arg name="delta" type="i" direction="in"/>
      <arg name="level" type="u" direction="out"/>
    </method>
    <!-- Step, in a time of the caller's choosing. -->
    <method name="FadeBy">
      <arg name="delta" type="i" direction="in"/>
      <arg name="duration_ms" type="u" direction="in"/>
      <arg name="level" type="u" direction="out"/>
    </method>
    <!-- Blank or unblank, at once. A level set while blanked shows afterwards. -->
    <method name="SetPowered">
      <arg name="powered" type="b" direction="in"/>
    </method>
  </interface>
</node>
