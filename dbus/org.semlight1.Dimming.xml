<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- A device has this interface if its config has an idle, ambient or thermal table. -->
  <interface name="org.semlight1.Dimming">
    <!-- The texts of this device's problems with the code "sensor-lost" or "cannot-wake", as in
         Manager.Problems. The list is empty if there is no such problem. -->
    <property name="Problems" type="as" access="read"/>
    <!-- "heat_limit_percent" is the percentage of full current that the heat limit allows.
         "celsius" is the temperature to within half a degree, and is present only while the
         thermometer answers. Without a thermal table, there are no readings. -->
    <property name="Readings" type="a{sd}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QMap&lt;QString,double&gt;"/>
    </property>
    <!-- Two times in milliseconds, counted from the last activity: when the light dims, and when it
         switches off. 0 means never. Without an idle table, both times are 0. -->
    <property name="IdleTimes" type="(uu)" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QPair&lt;uint,uint&gt;"/>
    </property>

    <!-- Sets the idle times. They replace the config's dim_s and off_s, and are kept over a reboot.
         Each time is 100 to 86400000, or 0 for never. If neither is 0, off_ms must be greater than
         dim_ms. The call does not count as activity, so the new times apply at once and are counted
         from the last activity. Without an idle table, the call fails with NotSupported. Needs
         org.semlight1.set-backlight. -->
    <method name="SetIdleTimes">
      <arg name="dim_ms" type="u" direction="in"/>
      <arg name="off_ms" type="u" direction="in"/>
    </method>
    <!-- Goes back to the config's idle times. In all other ways it works like SetIdleTimes. -->
    <method name="ResetIdleTimes"/>
  </interface>
</node>
