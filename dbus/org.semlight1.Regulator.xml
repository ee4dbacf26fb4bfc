<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- At /org/semlight1/devices/NAME/ldo1 and ldo2, for each LDO that has a table in the config.
       Every method needs org.semlight1.set-regulator. A command that fails is dropped.
       Switching the LDO on is NotSupported while it has the problem glitch-risk. -->
  <interface name="org.semlight1.Regulator">
    <!-- As in the config. -->
    <property name="Label" type="s" access="read"/>
    <!-- Whether it is on, by request, by a hold, or because the LDO that comes after it is on.
         Blanking leaves it alone, and so does sleep unless it has off_in_sleep:
         then switching it on in sleep is LimitsExceeded. -->
    <property name="Enabled" type="b" access="read"/>
    <!-- The voltage that it has while enabled. -->
    <property name="Microvolts" type="u" access="read"/>
    <!-- The chip's voltages from min_volts to max_volts, rising. -->
    <property name="AllowedMicrovolts" type="au" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QList&lt;uint&gt;"/>
    </property>

    <!-- One of AllowedMicrovolts, never rounded. Does not enable the LDO. A live LDO with an
         enable_gpio drops while it changes. LimitsExceeded while another connection holds it,
         or holds the LDO that comes after it. -->
    <method name="SetVoltage">
      <arg name="microvolts" type="u" direction="in"/>
    </method>
    <!-- Replies when the chip has it. False takes back only this and boot_on, and no hold.
         The LDO also stays on while the LDO that comes after it is on. -->
    <method name="SetEnabled">
      <arg name="enabled" type="b" direction="in"/>
    </method>
    <!-- Keep it on for as long as the hold lasts. Several may share it. See Manager.Release. -->
    <method name="Hold">
      <arg name="why" type="s" direction="in"/>
      <arg name="cookie" type="u" direction="out"/>
    </method>
  </interface>
</node>
