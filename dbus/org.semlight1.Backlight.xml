<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- Every device with a backlight has this interface. Level 0 is dark, and level 1 is the chip's
       dimmest light. Level 1000 is the chip's full current, or max_current_ma if that is lower. A
       method that changes the light needs org.semlight1.set-backlight.

       A follower is a device that shows another device's level. On a follower, SetLimit, ClearLimit
       and HoldLimit limit the follower alone. The other methods that change the light fail with
       NotSupported.

       If several requests are waiting for the chip, only the newest is written, and all of them get
       the result of that write. While the device is offline, a request fails with
       org.semlight1.Error.Hardware. The daemon still keeps the request, and applies it when the
       chip answers. Only a request for a new hold is dropped. -->
  <interface name="org.semlight1.Backlight">
    <!-- Always 1000. -->
    <property name="MaxBrightness" type="u" access="read"/>
    <!-- The config's min_brightness. Steps and automatic brightness do not go below this level. -->
    <property name="MinBrightness" type="u" access="read"/>
    <!-- The requested level, exactly as it was set. Blanking, sleep and limits do not change
         it. -->
    <property name="Brightness" type="u" access="read"/>
    <!-- The level that was last written to the chip, which is 0 while the light is off. While the
         chip runs a fade by itself, the daemon calculates this level from the time, every
         50 ms. -->
    <property name="ActualBrightness" type="u" access="read"/>
    <!-- The kind of limit that is reducing the light: "display" (the display is blanked),
         "thermal", "limit" (a named limit), "hold", "start" (the light sensor has not answered
         yet), "idle" or "dim". The string is empty if no limit reduces the light. It is also empty
         while SetPowered(false) keeps the light off. -->
    <property name="LimitedBy" type="s" access="read"/>
    <!-- The level of each named limit, by its name. -->
    <property name="Limits" type="a{su}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QMap&lt;QString,uint&gt;"/>
    </property>
    <!-- The level of the highest alarm (see HoldAtLeast), or 0 if there is no alarm. -->
    <property name="Floor" type="u" access="read"/>
    <!-- False while the light is blanked, that is, switched off by SetPowered. -->
    <property name="Powered" type="b" access="read"/>
    <!-- True while the light is fading to Brightness or to a limit. -->
    <property name="Fading" type="b" access="read"/>
    <!-- The nominal mean current in each string of LEDs. -->
    <property name="CurrentMicroamps" type="u" access="read"/>
    <!-- What last set Brightness: "dbus", "keys", "kernel", "ambient", or "restore" for the level
         at boot. -->
    <property name="ChangedBy" type="s" access="read"/>
    <!-- How levels map to current: "perceptual" or "linear". -->
    <property name="Curve" type="s" access="read"/>
    <!-- The name of the device that this device follows, or empty if this device is not a
         follower. -->
    <property name="Follows" type="s" access="read"/>

    <!-- Returns three counts of seconds. "lit_s" is the time for which the light has been on.
         "full_current_s" is that time weighted by the current, so two seconds at half of the chip's
         full current count as one. "derated_s" is the time for which the heat limit reduced the
         light. The counts are kept over a crash and a reboot. A power cut loses at most an
         hour. -->
    <method name="GetUsage">
      <arg name="seconds" type="a{st}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QMap&lt;QString,qulonglong&gt;"/>
    </method>
    <!-- Sets the counts of GetUsage to 0, for a new panel. Needs org.semlight1.manage-device. -->
    <method name="ResetUsage"/>
    <!-- Lists the programs that last set the level, the power and a limit. Each record has "what",
         which is "level", "power" or "limit". It also has "owner", "uid" and "pid", as in
         Manager.ListHolds. There is no record if the last change came from a key, the kernel's
         backlight device or the light sensor. -->
    <method name="GetRequesters">
      <arg name="requesters" type="aa{sv}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QList&lt;QVariantMap&gt;"/>
    </method>
    <!-- Sets the level at once. Replies when the chip has the value. -->
    <method name="SetBrightness">
      <arg name="level" type="u" direction="in"/>
    </method>
    <!-- Fades from the present light to this level. duration_ms is at most 3600000. Replies when
         the fade has begun. planned_ms is the time that the fade will really take, or 0 if there is
         nothing to fade. -->
    <method name="Fade">
      <arg name="level" type="u" direction="in"/>
      <arg name="duration_ms" type="u" direction="in"/>
      <arg name="planned_ms" type="u" direction="out"/>
    </method>
    <!-- Changes the level by delta, with a fade of the configured fade_ms, and returns the new
         level. If delta is too small to change the chip's current, the step goes further in the
         same direction. A step stops at MinBrightness and at 1000. A negative delta never raises
         the level, even if the level is below MinBrightness. If the opposite step comes next,
         Brightness returns to its earlier value.

         A step normally starts from Brightness. The exception is the first step during a Fade,
         which starts from the level that the fade has reached. This exception applies only while
         the light is on and no limit reduces it. -->
    <method name="Step">
      <arg name="delta" type="i" direction="in"/>
      <arg name="level" type="u" direction="out"/>
    </method>
    <!-- Works like Step, but the fade takes duration_ms. -->
    <method name="FadeBy">
      <arg name="delta" type="i" direction="in"/>
      <arg name="duration_ms" type="u" direction="in"/>
      <arg name="level" type="u" direction="out"/>
    </method>
    <!-- Switches the light off (false) or on (true) at once, and keeps the level. A level that is
         set while the light is off applies when the light is switched on. -->
    <method name="SetPowered">
      <arg name="powered" type="b" direction="in"/>
    </method>
    <!-- Limits the light to this level until the next activity (see Wake). The light fades to the
         limit in duration_ms. Dim never brightens the light, and does not change Brightness. The
         limit stays when the caller exits or the daemon restarts. A reboot ends it. -->
    <method name="Dim">
      <arg name="level" type="u" direction="in"/>
      <arg name="duration_ms" type="u" direction="in"/>
    </method>
    <!-- Reports activity, which ends the limits "dim" and "idle" at once. SetPowered also counts as
         activity. So does a request for a level, unless wake_on_set is false. -->
    <method name="Wake"/>
    <!-- Sets a named limit, which keeps the light at or below this level until ClearLimit. The
         light fades to the limit in duration_ms. The limit stays when the caller exits, and
         activity does not end it. The limit is also kept over a crash and a reboot. At boot, a
         limit below restore_floor is raised to restore_floor.

         A name has 1 to 64 characters, which are letters, digits, "_" or "-". Using a name again
         replaces the limit of that name. Of several limits, the lowest applies. A device can have
         16 named limits, and one more fails with LimitsExceeded. -->
    <method name="SetLimit">
      <arg name="name" type="s" direction="in"/>
      <arg name="level" type="u" direction="in"/>
      <arg name="duration_ms" type="u" direction="in"/>
    </method>
    <!-- Ends a named limit at once. Clearing a limit that does not exist is no error. -->
    <method name="ClearLimit">
      <arg name="name" type="s" direction="in"/>
    </method>
    <!-- Starts an alarm, which keeps the light at or above this level until the hold ends. The
         alarm applies at once. It overrides a lower level, SetPowered(false), Dim, idle dimming,
         HoldLimit and named limits. The heat limit, system sleep and a blanked display override the
         alarm. Brightness and Powered do not change, so the light is as before when the hold ends.
         Manager.Release describes holds. -->
    <method name="HoldAtLeast">
      <arg name="level" type="u" direction="in"/>
      <arg name="why" type="s" direction="in"/>
      <arg name="cookie" type="u" direction="out"/>
    </method>
    <!-- Limits the light to this level until the hold ends. The light fades to the limit in
         duration_ms. Activity does not end this limit. Manager.Release describes holds. -->
    <method name="HoldLimit">
      <arg name="level" type="u" direction="in"/>
      <arg name="duration_ms" type="u" direction="in"/>
      <arg name="why" type="s" direction="in"/>
      <arg name="cookie" type="u" direction="out"/>
    </method>
    <!-- Prevents idle dimming until the hold ends. Taking the hold counts as activity. When the
         last such hold ends, the idle time starts again from zero. -->
    <method name="HoldAwake">
      <arg name="why" type="s" direction="in"/>
      <arg name="cookie" type="u" direction="out"/>
    </method>
  </interface>
</node>
