"""The rest of the system: systemd, the journal, logind, hot-plug and sensors in sysfs."""
