<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- A device has this interface if its chip reports faults. -->
  <interface name="org.semlight1.Faults">
    <!-- The present faults: any of "led-open", "led-short", "over-temperature" and "over-voltage".
         The list has "unspecified" if the chip reports a fault without saying which. -->
    <property name="Active" type="as" access="read"/>
    <!-- Status flags that are not faults. "pll-ready" is present if the chip has a PLL, and
         "flt-asserted" is present if the FLT pin is wired. -->
    <property name="Indicators" type="a{sb}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QMap&lt;QString,bool&gt;"/>
    </property>

    <!-- Clears the chip's fault flags, resets the chip if its EN pin is wired, and writes all
         settings again. If the cause of a fault is still there, the fault comes back at once.

         A string that the chip has switched off lights again only after a reset, which needs
         enable_gpio. Without enable_gpio, clearing such a fault fails with NotSupported, and the
         fault stays. Needs org.semlight1.manage-device. -->
    <method name="Clear"/>
    <!-- Returns up to 256 recent events, oldest first. Each event has the time in µs since the
         epoch, the fault's name, and true if the fault began or false if it ended. The history
         includes an over-voltage that was too brief to appear in Active.

         The history is kept over a reboot. The first event of each fault is saved within 3 s. Later
         events are saved with the hours of use, at least once an hour. -->
    <method name="GetHistory">
      <arg name="events" type="a(tsb)" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QList&lt;std::tuple&lt;qulonglong,QString,bool&gt;&gt;"/>
    </method>
  </interface>
</node>
