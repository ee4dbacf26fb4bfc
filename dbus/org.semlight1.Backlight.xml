<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- On every device but one with leds = []. Level 0 is dark, 1 the chip's dimmest light, 1000
       its full current or max_current_ma. Every method but GetUsage needs
       org.semlight1.set-backlight, and is NotSupported on a device that follows another.

       Of several waiting requests only the newest is written, and all get its outcome. While the
       device is offline a request fails with org.semlight1.Error.Hardware, but is kept and applied
       on recovery. -->
  <interface name="org.semlight1.Backlight">
    <!-- Always 1000. -->
    <property name="MaxBrightness" type="u" access="read"/>
    <!-- The configured min_brightness: where steps and the ambient light stop. -->
    <property name="MinBrightness" type="u" access="read"/>
    <!-- The level that is wanted, exactly as it was set. Blanking, sleep and limits leave it alone. -->
    <property name="Brightness" type="u" access="read"/>
    <!-- The level that the chip last accepted, and 0 while unpowered. While the chip's engine
         fades, it is worked out from the clock every 50 ms. -->
    <property name="ActualBrightness" type="u" access="read"/>
    <!-- What holds the light under Brightness: "dim", "idle", "hold", "display" or "thermal".
         Empty if nothing does, and while blanked. -->
    <property name="LimitedBy" type="s" access="read"/>
    <!-- False while blanked. -->
    <property name="Powered" type="b" access="read"/>
    <!-- True while the light is on its way to Brightness, or to a limit. -->
    <property name="Fading" type="b" access="read"/>
    <!-- The nominal mean current per string. -->
    <property name="CurrentMicroamps" type="u" access="read"/>
    <!-- Who set Brightness: "dbus", "keys", "kernel", "ambient" or "restore". -->
    <property name="ChangedBy" type="s" access="read"/>
    <!-- "perceptual" or "linear". -->
    <property name="Curve" type="s" access="read"/>
    <!-- The name of the device whose light this one shows; empty if none. -->
    <property name="Follows" type="s" access="read"/>

    <!-- "lit_s", and "full_current_s", which weighs each second by its share of the chip's full
         current. They outlast a reboot; a crash or a power cut loses an hour at most. -->
    <method name="GetUsage">
      <arg name="seconds" type="a{st}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QMap&lt;QString,qulonglong&gt;"/>
    </method>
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
         change, never goes the wrong way, and stops at MinBrightness and 1000. Followed directly by
         its opposite, it restores Brightness. During a Fade it starts from the level that the fade
         has reached; after other steps, and under a limit, from Brightness. -->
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
    <!-- Show at most this level, reached in duration_ms, until the next activity. It never
         brightens, leaves Brightness alone, is not saved, and outlives its caller. -->
    <method name="Dim">
      <arg name="level" type="u" direction="in"/>
      <arg name="duration_ms" type="u" direction="in"/>
    </method>
    <!-- Activity: end "dim" and "idle" at once. A request for power does so too, as does one for
         a level unless wake_on_set is false. -->
    <method name="Wake"/>
    <!-- Show at most this level, reached in duration_ms, for as long as the hold lasts. Activity
         does not end it. See Manager.Release. -->
    <method name="HoldLimit">
      <arg name="level" type="u" direction="in"/>
      <arg name="duration_ms" type="u" direction="in"/>
      <arg name="why" type="s" direction="in"/>
      <arg name="cookie" type="u" direction="out"/>
    </method>
    <!-- No idle dimming for as long as the hold lasts. Taking it is activity, and the wait begins
         anew when the last one ends. -->
    <method name="HoldAwake">
      <arg name="why" type="s" direction="in"/>
      <arg name="cookie" type="u" direction="out"/>
    </method>
  </interface>
</node>
