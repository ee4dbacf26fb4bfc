<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- At /org/semlight1, beside org.freedesktop.DBus.ObjectManager. The objects below it stay
       the same for as long as the daemon owns its name. -->
  <interface name="org.semlight1.Manager">
    <!-- The daemon's release. -->
    <property name="Version" type="s" access="read"/>
    <!-- The device that keys act on; "/" if none is configured. -->
    <property name="DefaultDevice" type="o" access="read"/>
    <!-- Every problem that the daemon knows of: the device (empty for the daemon as a whole), a
         code, "error" or "notice", and a sentence that says what to do. A problem ends when its
         cause does. The manual's page on monitoring lists the codes. -->
    <property name="Problems" type="a(ssss)" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QList&lt;std::tuple&lt;QString,QString,QString,QString&gt;&gt;"/>
    </property>

    <!-- Compares the config files with the config that runs, and then returns Problems. -->
    <method name="GetProblems">
      <arg name="problems" type="a(ssss)" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QList&lt;std::tuple&lt;QString,QString,QString,QString&gt;&gt;"/>
    </method>
    <!-- The config that runs, in the words of semlightd's check. Needs org.semlight1.manage-device. -->
    <method name="GetConfig">
      <arg name="text" type="s" direction="out"/>
    </method>
    <!-- Reads the config again. A wrong config is refused with InvalidArgs and its errors, and
         nothing changes. After the reply to a right config, the daemon leaves the bus for a moment
         and comes back with that config. Needs org.semlight1.manage-device. -->
    <method name="Reload"/>

    <!-- One key press on the default device. It moves the level by the configured step. Without a
         step in the config it moves 50 levels, or fewer where that would more than double or halve
         the current. Under a named limit, a press starts from that limit and does not pass it.
         Needs org.semlight1.set-backlight. -->
    <method name="StepUp">
      <arg name="level" type="u" direction="out"/>
    </method>
    <!-- The same, downwards. -->
    <method name="StepDown">
      <arg name="level" type="u" direction="out"/>
    </method>

    <!-- A hold belongs to the connection that took it, and ends when that connection leaves the bus.
         The methods that take a hold are Regulator.Hold, Flash.HoldTorch, and Backlight's HoldLimit,
         HoldAtLeast and HoldAwake. Each replies with a cookie once the chip has the change, and
         leaves nothing behind if it fails. Every hold outlasts a reload, and all but a torch outlast
         a restart. If the daemon cannot reach the bus for 10 s, all holds end.
         The error is LimitsExceeded past 64 holds for one user, 1024 in all, or 256 connections
         with holds. It is InvalidArgs if why has over 200 characters.

         Release ends one of the caller's own holds, and replies when the chip has the change. The
         hold ends even if the reply is Error.Hardware. The error is InvalidArgs if the hold has
         ended already. -->
    <method name="Release">
      <arg name="cookie" type="u" direction="in"/>
    </method>
    <!-- The same for anybody's hold. Needs org.semlight1.manage-device. -->
    <method name="Revoke">
      <arg name="cookie" type="u" direction="in"/>
    </method>
    <!-- Sent to the owner alone when its hold ends other than by its own Release. The reason is
         text for people. After a restart, the signal comes from the new daemon. -->
    <signal name="HoldEnded">
      <arg name="cookie" type="u" direction="out"/>
      <arg name="reason" type="s" direction="out"/>
    </signal>
    <!-- Each hold has the numbers (u) "cookie" and, if the bus knows them, "uid" and "pid"; the texts
         "device", "owner" (a unique name), "why" and "kind" ("ldo", "torch", "limit", "at-least"
         or "awake"); and by its kind the number "ldo", "microamps" or "level". -->
    <method name="ListHolds">
      <arg name="holds" type="aa{sv}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QList&lt;QVariantMap&gt;"/>
    </method>

    <!-- How many calls were refused since the daemon started, by reason: "denied" (the caller
         lacked the right), "sender_gone" (it left before its rights could be checked),
         "too_large", "too_many" (waiting at once), and "unanswered" (dropped, because the
         caller or the bus was not reading replies). "log_lines_dropped" counts the log entries
         that were lost because nobody was reading the log. -->
    <method name="GetStatistics">
      <arg name="counts" type="a{st}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QMap&lt;QString,qulonglong&gt;"/>
    </method>
  </interface>
</node>
