# SPDX-License-Identifier: GPL-2.0 OR MIT
# For building by hand; DKMS needs only Kbuild.
KDIR ?= /lib/modules/$(shell uname -r)/build

.PHONY: modules modules_install clean
modules modules_install clean:
	$(MAKE) -C $(KDIR) M=$(CURDIR) $@
