<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- A charge pump with a backlight has this interface. A sink is one LED output of the chip.
       Choosing sinks lets a keypad be lit in zones. All sinks that are lit have the same level. -->
  <interface name="org.semlight1.Sinks">
    <!-- The sinks in the config's leds, in ascending order. -->
    <property name="Wired" type="au" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QList&lt;uint&gt;"/>
    </property>
    <!-- The sinks that are lit, in ascending order. After a boot, all wired sinks are lit. A
         restart of the daemon keeps the selection. -->
    <property name="Lit" type="au" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QList&lt;uint&gt;"/>
    </property>

    <!-- Lights these sinks, and switches the others off. The call fails with InvalidArgs if a sink
         is not wired. The daemon does not retry a command that has failed. Needs
         org.semlight1.set-backlight. -->
    <method name="SetLit">
      <arg name="sinks" type="au" direction="in"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.In0" value="QList&lt;uint&gt;"/>
    </method>
  </interface>
</node>
