<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- On a device whose config has an idle, ambient or thermal table. -->
  <interface name="org.semlight1.Dimming">
    <!-- The texts of this device's problems sensor-lost and cannot-wake, as in Manager.Problems.
         Empty when all is well. -->
    <property name="Problems" type="as" access="read"/>
    <!-- With a thermal table: "heat_limit_percent", the share of full current that is allowed,
         and, while the thermometer answers, "celsius", to within half a degree. -->
    <property name="Readings" type="a{sd}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QMap&lt;QString,double&gt;"/>
    </property>
    <!-- The milliseconds from the last activity to dimming, and to going dark. 0 is never, so
         both are 0 without an idle table. -->
    <property name="IdleTimes" type="(uu)" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QPair&lt;uint,uint&gt;"/>
    </property>

    <!-- Replaces the config's dim_s and off_s, also after a reboot. Each is 0, or 100 to 86400000,
         and if neither is 0, off_ms is the greater. This is not activity: the new times apply at
         once, counted from the last activity. NotSupported without an idle table.
         Needs org.semlight1.set-backlight. -->
    <method name="SetIdleTimes">
      <arg name="dim_ms" type="u" direction="in"/>
      <arg name="off_ms" type="u" direction="in"/>
    </method>
    <!-- Goes back to the config's times. Otherwise as SetIdleTimes. -->
    <method name="ResetIdleTimes"/>
  </interface>
</node>
