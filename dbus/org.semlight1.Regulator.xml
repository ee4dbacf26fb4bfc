<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- Each LDO that has a table in the config has this interface, at
       /org/semlight1/devices/NAME/ldo1 or ldo2. Every method needs org.semlight1.set-regulator. The
       daemon does not retry a command that has failed. While the LDO has the problem "glitch-risk",
       switching it on fails with NotSupported.

       The config key "after" makes one LDO depend on the other. The comments below call the LDO
       with that key the dependent LDO. -->
  <interface name="org.semlight1.Regulator">
    <!-- The LDO's label in the config. -->
    <property name="Label" type="s" access="read"/>
    <!-- True while the LDO is on. It is on while it is requested or held, and while its dependent
         LDO is on. Blanking does not affect an LDO. System sleep affects only an LDO with
         off_in_sleep. Such an LDO is off while the system sleeps. During that time, a call that
         would switch the LDO on fails with LimitsExceeded. -->
    <property name="Enabled" type="b" access="read"/>
    <!-- The voltage that the LDO supplies while it is on. -->
    <property name="Microvolts" type="u" access="read"/>
    <!-- The voltages that the chip offers from min_volts to max_volts, in ascending order. -->
    <property name="AllowedMicrovolts" type="au" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QList&lt;uint&gt;"/>
    </property>

    <!-- Sets the voltage, and does not switch the LDO on. The value must be in AllowedMicrovolts,
         and is never rounded. If the LDO is on and has an enable_gpio, it switches off for a moment
         during the change. The call fails with LimitsExceeded while another connection holds this
         LDO or its dependent LDO. -->
    <method name="SetVoltage">
      <arg name="microvolts" type="u" direction="in"/>
    </method>
    <!-- Switches the LDO on or off, and replies when the chip has the change. SetEnabled(false)
         withdraws the request to keep the LDO on, whether that request came from SetEnabled(true)
         or from the config's boot_on. The LDO still stays on while it has a hold, or while its
         dependent LDO is on. -->
    <method name="SetEnabled">
      <arg name="enabled" type="b" direction="in"/>
    </method>
    <!-- Keeps the LDO on until the hold ends. Several callers may hold the same LDO.
         Manager.Release describes holds. -->
    <method name="Hold">
      <arg name="why" type="s" direction="in"/>
      <arg name="cookie" type="u" direction="out"/>
    </method>
  </interface>
</node>
