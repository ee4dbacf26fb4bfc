<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- On a device whose chip reports faults. -->
  <interface name="org.semlight1.Faults">
    <!-- Any of "led-open", "led-short", "over-temperature" and "over-voltage"; or
         "unspecified", where the chip reports a fault and names none. -->
    <property name="Active" type="as" access="read"/>
    <!-- Status that is no fault in itself: "pll-ready" on a chip with a PLL, and "flt-asserted"
         where the FLT pin is wired. -->
    <property name="Indicators" type="a{sb}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QMap&lt;QString,bool&gt;"/>
    </property>

    <!-- Clear the flags, cycle EN where it is wired, and apply the wanted state. A fault whose
         cause remains comes straight back. Only a reset brings back a string that the chip has
         switched off, so without enable_gpio that case is NotSupported and the fault stays.
         Needs org.semlight1.manage-device. -->
    <method name="Clear"/>
    <!-- The last 256 changes, oldest first: µs since the epoch, the fault, and whether it was
         raised. An over-voltage too brief for Active is here too. They outlast a reboot: each
         fault is saved within 3 s the first time that it is raised, and then with the hours of use. -->
    <method name="GetHistory">
      <arg name="events" type="a(tsb)" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QList&lt;std::tuple&lt;qulonglong,QString,bool&gt;&gt;"/>
    </method>
  </interface>
</node>
