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

    <!-- One key press: Backlight.Step on the default device, by its configured step.
         Needs org.semlight1.set-backlight. -->
    <method name="StepUp">
      <arg name="level" type="u" direction="out"/>
    </method>
    <!-- The same, downwards. -->
    <method name="StepDown">
      <arg name="level" type="u" direction="out"/>
    </method>

    <!-- A hold (Regulator.Hold, Flash.HoldTorch, Backlight.HoldLimit and HoldAwake) belongs to the
         connection that took it, and ends when that leaves the bus. Each of those methods replies
         with a cookie once the hold shows, and leaves nothing behind if it fails. All but the
         torch outlast a restart of the daemon; with no bus to ask, they end after 10 s.
         LimitsExceeded past 64 holds for one user, 1024 in all, or 256 connections with holds.
         InvalidArgs if why has over 200 characters.

         Release ends one of the caller's own, and replies when the chip has that. It ends even if
         the reply is Error.Hardware. InvalidArgs if it has ended already. -->
    <method name="Release">
      <arg name="cookie" type="u" direction="in"/>
    </method>
    <!-- The same for anybody's hold. Needs org.semlight1.manage-device. -->
    <method name="Revoke">
      <arg name="cookie" type="u" direction="in"/>
    </method>
    <!-- Each has the numbers (u) "cookie" and, if the bus knows them, "uid" and "pid"; the texts
         "device", "owner" (a unique name), "why" and "kind" ("ldo", "torch", "limit" or "awake");
         and by its kind the number "ldo", "microamps" or "level". "why" is as its owner gave it. -->
    <method name="ListHolds">
      <arg name="holds" type="aa{sv}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QList&lt;QVariantMap&gt;"/>
    </method>

    <!-- How many calls were refused since the daemon started, by reason: "denied" (the caller
         lacked the right), "sender_gone" (it left before its rights could be checked),
         "too_large", "too_many" (waiting at once), and "unanswered" (dropped, because the
         caller or the bus was not reading replies). -->
    <method name="GetStatistics">
      <arg name="counts" type="a{st}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QMap&lt;QString,qulonglong&gt;"/>
    </method>
  </interface>
</node>
