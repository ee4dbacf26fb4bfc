<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- This interface is at /org/semlight1, together with org.freedesktop.DBus.ObjectManager. No
       object below that path is added or removed while the daemon owns its D-Bus name. -->
  <interface name="org.semlight1.Manager">
    <!-- The daemon's release. -->
    <property name="Version" type="s" access="read"/>
    <!-- The device that the brightness keys control, or "/" if no device is configured. -->
    <property name="DefaultDevice" type="o" access="read"/>
    <!-- Every problem that the daemon knows of. Each entry has four fields: the device (empty for a
         problem of the whole daemon), a code, the severity ("error" or "notice"), and a text that
         says what to do. A problem ends when its cause has gone. The manual's page on monitoring
         lists the codes. -->
    <property name="Problems" type="a(ssss)" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QList&lt;std::tuple&lt;QString,QString,QString,QString&gt;&gt;"/>
    </property>

    <!-- Checks whether the config files differ from the running config, and then returns
         Problems. -->
    <method name="GetProblems">
      <arg name="problems" type="a(ssss)" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QList&lt;std::tuple&lt;QString,QString,QString,QString&gt;&gt;"/>
    </method>
    <!-- Describes the running config, in the format of semlightd's config check. Needs
         org.semlight1.manage-device. -->
    <method name="GetConfig">
      <arg name="text" type="s" direction="out"/>
    </method>
    <!-- Reads the config again. If the config is valid, the daemon replies, disconnects from D-Bus
         for a moment, and comes back with the new config. If the config has errors, the call fails
         with InvalidArgs and lists them, and nothing changes. Needs
         org.semlight1.manage-device. -->
    <method name="Reload"/>

    <!-- Acts as one press of the brightness-up key on the default device, and returns the new
         level. The level rises by the config's step. The default step is 50 levels, but it is made
         smaller where 50 levels would more than double or halve the current. While a named limit
         reduces the light, a press starts from that limit. A press never goes above a named limit.
         Needs org.semlight1.set-backlight. -->
    <method name="StepUp">
      <arg name="level" type="u" direction="out"/>
    </method>
    <!-- Works like StepUp, but lowers the level. -->
    <method name="StepDown">
      <arg name="level" type="u" direction="out"/>
    </method>

    <!-- A hold is a request that belongs to the D-Bus connection that made it. The hold ends when
         that connection closes. The methods that take a hold are Regulator.Hold, Flash.HoldTorch,
         and Backlight's HoldLimit, HoldAtLeast and HoldAwake. Each replies when the chip has the
         change, and returns a cookie, which is a number that names the hold. If the method fails,
         there is no hold.

         Every hold is kept over a reload. Every hold except a torch is also kept over a restart of
         the daemon. If the daemon cannot reach D-Bus for 10 s, all holds end.

         One user can have 64 holds. There can be 1024 holds in all, on at most 256 connections.
         Past these limits, the error is LimitsExceeded. The argument "why" is text for people, and
         the error is InvalidArgs if it has more than 200 characters.

         Release ends one of the caller's own holds, and replies when the chip has the change. The
         hold ends even if the reply is Error.Hardware. The error is InvalidArgs if the hold has
         already ended. -->
    <method name="Release">
      <arg name="cookie" type="u" direction="in"/>
    </method>
    <!-- Works like Release, but can end any caller's hold. Needs org.semlight1.manage-device. -->
    <method name="Revoke">
      <arg name="cookie" type="u" direction="in"/>
    </method>
    <!-- Tells a hold's owner that the hold has ended. Only the owner gets the signal, and it is not
         sent for the owner's own Release. The reason is text for people. After a restart, the
         signal comes from the new daemon. -->
    <signal name="HoldEnded">
      <arg name="cookie" type="u" direction="out"/>
      <arg name="reason" type="s" direction="out"/>
    </signal>
    <!-- Returns a record for each hold. The strings in a record are "device", "owner" (a unique
         D-Bus name), "why" and "kind". The kind is "ldo", "torch", "limit", "at-least" or "awake".
         The numbers (type u) are "cookie", and also "uid" and "pid" if D-Bus knows them. An LDO's
         hold also has the number "ldo", a torch has "microamps", and a limit or an alarm has
         "level". -->
    <method name="ListHolds">
      <arg name="holds" type="aa{sv}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QList&lt;QVariantMap&gt;"/>
    </method>

    <!-- Returns how many calls the daemon has refused since it started, by reason:
           denied        the caller did not have the permission
           sender_gone   the caller disconnected before its permission could be checked
           too_large     the call was too large
           too_many      too many calls were waiting at once
           unanswered    the caller or the D-Bus broker was not reading replies
         "log_lines_dropped" counts the log entries that were lost because nothing was reading
         the log. -->
    <method name="GetStatistics">
      <arg name="counts" type="a{st}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QMap&lt;QString,qulonglong&gt;"/>
    </method>
  </interface>
</node>
