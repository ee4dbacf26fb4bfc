SUMMARY = "Daemon for Semtech LED backlight chips"
DESCRIPTION = "Drives the SC5014, SC5014A, SC621A, SC624 and SC653 from user space, and offers them on D-Bus."
SECTION = "base"
LICENSE = "MIT"
LIC_FILES_CHKSUM = "file://LICENSE;md5=627d616c4e9e5dd96a630ed92c04f975"

PV = "0.4.0+git"

SRC_URI = "git://${SEMLIGHT_CHECKOUT};protocol=file;usehead=1;nobranch=1"
SRCREV = "${AUTOREV}"

S = "${WORKDIR}/git"

inherit python3native systemd useradd

SEMLIGHT_INIT = "${@bb.utils.contains('DISTRO_FEATURES', 'systemd', 'systemd', 'busybox', d)}"

do_configure[noexec] = "1"
do_compile[noexec] = "1"

do_install() {
    # This Yocto release has no pyfuse3 for semlightfs.
    DESTDIR=${D} FILE_TREE=no INIT=${SEMLIGHT_INIT} PYTHON=${PYTHON} \
        PYTHON_SITE=${PYTHON_SITEPACKAGES_DIR} ROOTLIBDIR=${nonarch_base_libdir} \
        ${S}/scripts/install

    # Yocto's init runs these links. The class update-rc.d would make them only for SysV init.
    if [ ${SEMLIGHT_INIT} = busybox ]; then
        for link in rc5.d/S15semlight rc0.d/K85semlight rc6.d/K85semlight; do
            install -d ${D}${sysconfdir}/$(dirname $link)
            ln -s ../init.d/S15semlight ${D}${sysconfdir}/$link
        done
    fi
}

SYSTEMD_SERVICE:${PN} = "semlight.service"

USERADD_PACKAGES = "${PN}"
USERADD_PARAM:${PN} = "--system --no-create-home --home-dir / --shell /sbin/nologin --user-group semlight"

CONFFILES:${PN} = "${sysconfdir}/semlight/semlight.toml"
FILES:${PN} += "\
    ${PYTHON_SITEPACKAGES_DIR} \
    ${datadir}/bash-completion \
    ${datadir}/dbus-1 \
    ${datadir}/polkit-1 \
    ${nonarch_base_libdir}/systemd \
    ${nonarch_libdir}/systemd \
    ${nonarch_libdir}/sysusers.d \
"

RDEPENDS:${PN} += "\
    python3-asyncio \
    python3-core \
    python3-ctypes \
    python3-datetime \
    python3-dbus-next \
    python3-difflib \
    python3-fcntl \
    python3-io \
    python3-json \
    python3-logging \
    python3-mmap \
    python3-netclient \
    python3-numbers \
    python3-periphery \
    python3-smbus2 \
    python3-threading \
    python3-tomllib \
    python3-xml \
    ${@bb.utils.contains('DISTRO_FEATURES', 'systemd', 'python3-systemd', '', d)} \
"
RRECOMMENDS:${PN} += "dbus python3-gpiod"
