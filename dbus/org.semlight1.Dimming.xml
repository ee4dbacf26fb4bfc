<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- On a device whose config has an idle, ambient or thermal table. -->
  <interface name="org.semlight1.Dimming">
    <!-- For people: a sensor that is missing or failing, or an input device that cannot be read.
         Empty when all is well. -->
    <property name="Problems" type="as" access="read"/>
    <!-- With a thermal table: "heat_limit_percent", the share of full current that is allowed,
         and, while the thermometer answers, "celsius", to within half a degree. -->
    <property name="Readings" type="a{sd}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QMap&lt;QString,double&gt;"/>
    </property>
  </interface>
</node>
