<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- Each device has this interface at /org/semlight1/devices/NAME. In the path, each "-" of the
       device's name becomes "_". -->
  <interface name="org.semlight1.Device">
    <!-- The device's name in the config. -->
    <property name="Name" type="s" access="read"/>
    <!-- The part number, such as "SC5014". -->
    <property name="Chip" type="s" access="read"/>
    <!-- "online", or "offline" if the chip does not answer. The daemon keeps trying an offline chip
         until it answers. -->
    <property name="State" type="s" access="read"/>
    <!-- Why the device last went offline, or empty if it has never been offline. The text stays
         after the device has recovered. -->
    <property name="LastError" type="s" access="read"/>
    <!-- True from the moment when logind announces a system sleep until the system has woken. The
         lights are off during that time. -->
    <property name="Asleep" type="b" access="read"/>

    <!-- Writes all settings to the chip now, even if the device is offline. This ends a torch or a
         strobe. On a device with wire_gpio, an LDO that has an enable_gpio switches off for a
         moment. Needs org.semlight1.manage-device. -->
    <method name="Refresh"/>
    <!-- Reads the chip's registers. For a chip that cannot be read, it returns the values that were
         last written. -->
    <method name="GetRegisters">
      <arg name="registers" type="a{yy}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QMap&lt;uchar,uchar&gt;"/>
    </method>
    <!-- Returns counts since the daemon started. Every device has "writes", "errors", "recoveries"
         and "resets". A device on I2C also has "reads". A device on a single wire also has
         "retries" (frames that were sent again because their timing was in doubt) and
         "abandoned_writes". -->
    <method name="GetStatistics">
      <arg name="counts" type="a{st}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QMap&lt;QString,qulonglong&gt;"/>
    </method>
    <!-- Returns the trace as a JSON object. The trace lists what the daemon did on this device's
         wires. It is kept in memory, so the call also works while the device is offline.
         Needs org.semlight1.manage-device.

         "device" and "chip" are names. "address", "bits_per_s", "full_scale_ma" and "switching_hz"
         describe the board, and are null where they do not apply.

         "causes" is a list of objects that say why the events happened. Each has "what", such as
         "start", "poll" or "dbus". A D-Bus call also has "sender", "path", "member" and
         "arguments". Other causes may have "level" or "reason".

         "events" is a list, oldest first. Each event is [time in s on CLOCK_MONOTONIC, index into
         causes, kind, target, value, problem]. The target and the value depend on the kind:
           read, write      the register and its value
           input, output    the pin's name and its level
           pwm              the period and the on-time in ns
           wake, shutdown   both null; a single wire went high (wake) or low (shutdown)
           repeat           null, and how many more times the preceding events happened
           dropped          "start", "routine" or "other", and how many such events were discarded
         The problem is null if all went well. Otherwise it is an error's text, or a list of the
         registers that a badly timed frame may have changed. -->
    <method name="GetTrace">
      <arg name="json" type="s" direction="out"/>
    </method>
  </interface>
</node>
