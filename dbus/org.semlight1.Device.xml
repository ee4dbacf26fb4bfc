<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- At /org/semlight1/devices/NAME, with each "-" of the name as "_". -->
  <interface name="org.semlight1.Device">
    <!-- As in the config. -->
    <property name="Name" type="s" access="read"/>
    <!-- The part number, such as "SC5014". -->
    <property name="Chip" type="s" access="read"/>
    <!-- "online" or "offline". An offline device is retried until it answers. -->
    <property name="State" type="s" access="read"/>
    <!-- Why it last went offline; empty if it never has. Kept after a recovery. -->
    <property name="LastError" type="s" access="read"/>
    <!-- True from logind's notice of sleep until the system has woken. The lights are then off. -->
    <property name="Asleep" type="b" access="read"/>

    <!-- Apply the whole wanted state now, even while offline. This ends a torch or a strobe, and
         briefly drops an LDO with an enable_gpio on wire_gpio.
         Needs org.semlight1.manage-device. -->
    <method name="Refresh"/>
    <!-- Read from the chip; on a write-only chip, what was last written. -->
    <method name="GetRegisters">
      <arg name="registers" type="a{yy}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QMap&lt;uchar,uchar&gt;"/>
    </method>
    <!-- Counts since the daemon started: "writes", "errors", "recoveries" and "resets"; "reads" on
         I2C; "retries" (doubtful frames) and "abandoned_writes" on a single wire. -->
    <method name="GetStatistics">
      <arg name="counts" type="a{st}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QMap&lt;QString,qulonglong&gt;"/>
    </method>
    <!-- What the daemon did on this device's wires, as a JSON object. It comes from memory, so it
         also works while offline. Needs org.semlight1.manage-device.
         "device" and "chip" are names. "address", "bits_per_s", "full_scale_ma" and "switching_hz"
         describe the board, and are null where they do not apply.
         "causes" is a list of objects with "what", such as "start", "poll" or "dbus". A call also
         has "sender", "path", "member" and "arguments"; others may have "level" or "reason".
         "events" is a list of [time in s on CLOCK_MONOTONIC, index into causes, kind, target,
         value, problem], oldest first. Target and value are, by kind:
           read, write      the register and its value
           input, output    the pin's name and its level
           pwm              the period and the on-time in ns
           wake, shutdown   null: a single wire went high, or low
           repeat           null, and how often the events before it came again
           dropped          "start", "routine" or "other", and how many such events are gone
         A problem is null, an error's text, or the list of registers that a badly timed frame
         left in doubt. -->
    <method name="GetTrace">
      <arg name="json" type="s" direction="out"/>
    </method>
  </interface>
</node>
