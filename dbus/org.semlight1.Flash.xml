<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- On a device with flash_trigger. Every method needs org.semlight1.use-flash. A current that
       is not on its list is refused, never rounded. A command that fails is dropped. -->
  <interface name="org.semlight1.Flash">
    <!-- "off", "torch", "flash" or "armed". -->
    <property name="Mode" type="s" access="read"/>
    <!-- The current of that mode; 0 when off. Heat can keep it below what was asked. -->
    <property name="Microamps" type="u" access="read"/>
    <!-- What SetTorch takes, rising. -->
    <property name="TorchMicroamps" type="au" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QList&lt;uint&gt;"/>
    </property>
    <!-- What Strobe and Arm take, rising. -->
    <property name="FlashMicroamps" type="au" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QList&lt;uint&gt;"/>
    </property>
    <!-- The longest strobe: flash_max_ms, and 500 at most. -->
    <property name="MaxStrobeMs" type="u" access="read"/>
    <!-- "software", "gpio" or "external". -->
    <property name="Trigger" type="s" access="read"/>

    <!-- Light until Stop, or for torch_max_s. Ends a strobe. Heat lowers the current, and gives
         LimitsExceeded if none fits. NotSupported with the external trigger. -->
    <method name="SetTorch">
      <arg name="microamps" type="u" direction="in"/>
    </method>
    <!-- SetTorch for as long as the hold lasts. Whatever ends or replaces the torch ends the hold,
         and so does a restart of the daemon. See Manager.Release. -->
    <method name="HoldTorch">
      <arg name="microamps" type="u" direction="in"/>
      <arg name="why" type="s" direction="in"/>
      <arg name="cookie" type="u" direction="out"/>
    </method>
    <!-- Flash once, replacing a torch, and reply when the LED is lit. LimitsExceeded during a
         strobe, above the heat limit, and during a cool-down unless the torch may use this
         current. Other work on the same I2C adapter waits for the strobe's end.
         NotSupported with the external trigger. -->
    <method name="Strobe">
      <arg name="microamps" type="u" direction="in"/>
      <arg name="duration_ms" type="u" direction="in"/>
    </method>
    <!-- Let the camera fire the LED by FLEN, for up to flash_max_armed_ms. With a current from
         TorchMicroamps the camera may keep the LED on, and Arm may be called again at any time.
         Otherwise the chip's timer ends each pulse, and Arm gives LimitsExceeded as Strobe does.
         NotSupported unless the trigger is external. -->
    <method name="Arm">
      <arg name="microamps" type="u" direction="in"/>
      <arg name="expires_ms" type="u" direction="in"/>
    </method>
    <!-- End any mode. -->
    <method name="Stop"/>
  </interface>
</node>
