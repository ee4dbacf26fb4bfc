<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- On a charge pump with a backlight, for keypads that are lit in zones. All sinks that are lit
       show the same level. -->
  <interface name="org.semlight1.Sinks">
    <!-- The configured leds, rising. -->
    <property name="Wired" type="au" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QList&lt;uint&gt;"/>
    </property>
    <!-- Those that show the level, rising. All of them after a boot; a restart keeps them. -->
    <property name="Lit" type="au" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QList&lt;uint&gt;"/>
    </property>

    <!-- Light these and no others. A sink that is not wired is InvalidArgs, and a command that
         fails is dropped. Needs org.semlight1.set-backlight. -->
    <method name="SetLit">
      <arg name="sinks" type="au" direction="in"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.In0" value="QList&lt;uint&gt;"/>
    </method>
  </interface>
</node>
