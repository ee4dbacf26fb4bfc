<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- On every device that has LEDs. Level 0 is dark, level 1 is the chip's dimmest light, and level
       1000 is its full current or max_current_ma. A method that changes the light needs
       org.semlight1.set-backlight. On a device that follows another, SetLimit, ClearLimit and
       HoldLimit limit that device alone, and the other methods that change the light are NotSupported.

       If several requests wait, only the newest is written, and all get its outcome. While the
       device is offline a request fails with org.semlight1.Error.Hardware, but the daemon keeps the
       request and applies it when the chip answers. -->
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
    <!-- What takes light away: "display", "thermal", "limit" (a named limit), "hold", "start" (the
         light sensor has not answered yet), "idle" or "dim". It is empty if nothing does, and while
         Powered is false. -->
    <property name="LimitedBy" type="s" access="read"/>
    <!-- The level of each named limit, by its name. -->
    <property name="Limits" type="a{su}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QMap&lt;QString,uint&gt;"/>
    </property>
    <!-- The highest level that a HoldAtLeast asks for, or 0 if there is no such hold. -->
    <property name="Floor" type="u" access="read"/>
    <!-- False while blanked. -->
    <property name="Powered" type="b" access="read"/>
    <!-- True while the light is on its way to Brightness, or to a limit. -->
    <property name="Fading" type="b" access="read"/>
    <!-- The nominal mean current per string. -->
    <property name="CurrentMicroamps" type="u" access="read"/>
    <!-- Who set Brightness: "dbus", "keys", "kernel", "ambient", or "restore" for the level at boot. -->
    <property name="ChangedBy" type="s" access="read"/>
    <!-- "perceptual" or "linear". -->
    <property name="Curve" type="s" access="read"/>
    <!-- The name of the device whose light this one shows; empty if none. -->
    <property name="Follows" type="s" access="read"/>

    <!-- "lit_s" is the time that the light has been on. "full_current_s" weighs each second by its
         share of the chip's full current. "derated_s" is the time for which heat took light away.
         The counts outlast a crash and a reboot. A power cut loses an hour at most. -->
    <method name="GetUsage">
      <arg name="seconds" type="a{st}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QMap&lt;QString,qulonglong&gt;"/>
    </method>
    <!-- Sets the counts of GetUsage to 0, for a new panel. Needs org.semlight1.manage-device. -->
    <method name="ResetUsage"/>
    <!-- The programs that last set the level, the power and a limit. Each record has "what"
         ("level", "power" or "limit"), and "owner", "uid" and "pid" as in Manager.ListHolds. A
         change by a key, the kernel's device or the ambient light has no record. -->
    <method name="GetRequesters">
      <arg name="requesters" type="aa{sv}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QList&lt;QVariantMap&gt;"/>
    </method>
    <!-- Sets the level at once. Replies when the chip has the value. -->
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
         brightens, and leaves Brightness alone. It outlasts its caller and a restart, but not a reboot. -->
    <method name="Dim">
      <arg name="level" type="u" direction="in"/>
      <arg name="duration_ms" type="u" direction="in"/>
    </method>
    <!-- Activity: end "dim" and "idle" at once. A request for power does so too, as does one for
         a level unless wake_on_set is false. -->
    <method name="Wake"/>
    <!-- Show at most this level, reached in duration_ms, until ClearLimit. The limit outlasts its
         caller, activity, a crash and a reboot; at boot it is raised to restore_floor. A name has
         1 to 64 letters, digits, "_" and "-". The same name replaces its own limit, and the lowest
         limit wins. The error is LimitsExceeded past 16 limits on one device. -->
    <method name="SetLimit">
      <arg name="name" type="s" direction="in"/>
      <arg name="level" type="u" direction="in"/>
      <arg name="duration_ms" type="u" direction="in"/>
    </method>
    <!-- Ends a named limit at once. Clearing a limit that does not exist is no error. -->
    <method name="ClearLimit">
      <arg name="name" type="s" direction="in"/>
    </method>
    <!-- An alarm: show at least this level, at once and for as long as the hold lasts. It beats a
         lower level, SetPowered(false), Dim, idleness, and held and named limits. It does not beat
         heat, system sleep or a blanked display. Brightness and Powered do not change, so the light
         is as before when the hold ends. See Manager.Release. -->
    <method name="HoldAtLeast">
      <arg name="level" type="u" direction="in"/>
      <arg name="why" type="s" direction="in"/>
      <arg name="cookie" type="u" direction="out"/>
    </method>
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
