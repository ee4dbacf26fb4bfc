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
