<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- The camera flash of a device whose config has flash_trigger. Every method needs
       org.semlight1.use-flash. A current must be one of the values in TorchMicroamps or
       FlashMicroamps. Any other current is refused, and is never rounded. The daemon does not retry
       a command that has failed. -->
  <interface name="org.semlight1.Flash">
    <!-- "off", "torch", "flash" (during a strobe) or "armed". -->
    <property name="Mode" type="s" access="read"/>
    <!-- The current in the present mode, or 0 when the flash is off. The heat limit can keep it
         below the requested current. -->
    <property name="Microamps" type="u" access="read"/>
    <!-- The currents that SetTorch accepts, in ascending order. -->
    <property name="TorchMicroamps" type="au" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QList&lt;uint&gt;"/>
    </property>
    <!-- The currents that Strobe and Arm accept, in ascending order. -->
    <property name="FlashMicroamps" type="au" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QList&lt;uint&gt;"/>
    </property>
    <!-- The longest strobe that is allowed. It is the config's flash_max_ms, and is at most
         500. -->
    <property name="MaxStrobeMs" type="u" access="read"/>
    <!-- The config's flash_trigger: "software", "gpio" or "external". -->
    <property name="Trigger" type="s" access="read"/>

    <!-- Lights the LED as a torch until Stop is called or torch_max_s has passed. This ends a
         strobe. The heat limit can lower the current. If even the lowest current is above the heat
         limit, the call fails with LimitsExceeded. With the external trigger, the call fails with
         NotSupported. -->
    <method name="SetTorch">
      <arg name="microamps" type="u" direction="in"/>
    </method>
    <!-- Works like SetTorch, but the torch also goes off when the hold ends. Anything that ends or
         replaces the torch ends the hold, and so does a restart of the daemon. Manager.Release
         describes holds. -->
    <method name="HoldTorch">
      <arg name="microamps" type="u" direction="in"/>
      <arg name="why" type="s" direction="in"/>
      <arg name="cookie" type="u" direction="out"/>
    </method>
    <!-- Fires the flash once, and replies when the LED is lit. A strobe replaces a torch. Other
         transfers on the same I2C adapter wait until the strobe has ended.

         The call fails with LimitsExceeded during another strobe, or if the current is above the
         heat limit. During the LED's cool-down after a strobe, the current must be low enough for
         the torch, and a higher current fails with LimitsExceeded. With the external trigger, the
         call fails with NotSupported. -->
    <method name="Strobe">
      <arg name="microamps" type="u" direction="in"/>
      <arg name="duration_ms" type="u" direction="in"/>
    </method>
    <!-- Lets the camera fire the LED through the FLEN pin, for the next expires_ms. That time is at
         most flash_max_armed_ms. Arm needs the external trigger. With another trigger, the call
         fails with NotSupported.

         An arming allows either steady light or pulses. Steady light needs a current from
         TorchMicroamps. If the config has torch_max_s, steady light also needs an expires_ms within
         that time. During such an arming, the camera may keep the LED on, and Arm may be called
         again.

         Every other arming allows only pulses, and the chip's safety timer ends each pulse. As with
         Strobe, the heat limit or the cool-down can make such a call fail with LimitsExceeded.
         While such an arming lasts, another call of Arm fails with LimitsExceeded too. -->
    <method name="Arm">
      <arg name="microamps" type="u" direction="in"/>
      <arg name="expires_ms" type="u" direction="in"/>
    </method>
    <!-- Switches the LED off, and ends a torch, a strobe or an arming. -->
    <method name="Stop"/>
  </interface>
</node>
