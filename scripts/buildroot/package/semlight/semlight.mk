################################################################################
#
# semlight
#
################################################################################

# The checkout that holds this file.
SEMLIGHT_SITE = $(BR2_EXTERNAL_SEMLIGHT_PATH)/../..
SEMLIGHT_SITE_METHOD = local
SEMLIGHT_OVERRIDE_SRCDIR_RSYNC_EXCLUSIONS = --exclude .venv
SEMLIGHT_LICENSE = MIT
SEMLIGHT_LICENSE_FILES = LICENSE
SEMLIGHT_DEPENDENCIES = host-python3 python3

# Check for smbus2 here, because Kconfig is silent when a selected package does not exist.
ifeq ($(BR2_PACKAGE_SEMLIGHT):$(BR2_PACKAGE_PYTHON_SMBUS2):$(BR_BUILDING),y::y)
$(error semlight needs python-smbus2; use Buildroot 2025.05 or later, or add that package)
endif

define SEMLIGHT_USERS
	semlight -1 semlight -1 * - - - Semtech LED backlight daemon
endef

# Buildroot compiles all Python code when it finishes the image. It has no pyfuse3 for semlightfs.
define SEMLIGHT_INSTALL_TARGET_CMDS
	DESTDIR=$(TARGET_DIR) BYTECODE=no FILE_TREE=no \
		INIT=$(if $(BR2_INIT_SYSTEMD),systemd,busybox) \
		PYTHON=$(HOST_DIR)/bin/python3 \
		PYTHON_SITE=/usr/lib/python$(PYTHON3_VERSION_MAJOR)/site-packages \
		$(@D)/scripts/install
endef

$(eval $(generic-package))
