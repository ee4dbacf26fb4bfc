# Functions for the scripts in this directory. They install what is missing, and report it.
# shellcheck shell=bash

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

say() { printf '%s: %s\n' "${0##*/}" "$*" >&2; }
die() { say "$@"; exit 1; }

as_root() {
    if [ "$(id -u)" = 0 ]; then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        die "no sudo here; run this as root first: $*"
    fi
}

# need_packages PACKAGE...
need_packages() {
    local package missing=()
    if ! command -v dpkg-query >/dev/null; then
        say "not Debian or Ubuntu; assuming that you have the likes of: $*"
        return
    fi
    for package; do
        [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    say "installing with apt: ${missing[*]}"
    as_root apt-get update -qq >&2
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq -y --no-install-recommends "${missing[@]}" >&2
}

# Install dbus-daemon and busctl. Before Debian 12 and Ubuntu 22.10, dbus-daemon was in the package
# "dbus".
need_bus_tools() {
    command -v dbus-daemon >/dev/null || need_packages dbus
    command -v busctl >/dev/null || need_packages systemd
}

# need_venv [EXTRA]: .venv with this checkout installed in it, first on PATH.
need_venv() {
    local extra=${1:-} python stamp
    if [ ! -x "$venv/bin/pip" ]; then
        need_packages python3 python3-venv ca-certificates
        for python in "${PYTHON:-python3}" python3.{14,13,12,11} ""; do
            [ -n "$python" ] || die "Python 3.11 or later is needed; install it, or name it in PYTHON"
            "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
        done
        say "creating a virtual environment in $venv"
        "$python" -m venv "$venv"
    fi
    stamp=$venv/installed-${extra:-plain}
    # The extra "test" includes all the other extras.
    if ! cmp -s "$root/pyproject.toml" "$stamp" && ! cmp -s "$root/pyproject.toml" "$venv/installed-test"; then
        say "installing semlight${extra:+[$extra]} and its dependencies into $venv"
        "$venv/bin/pip" install --quiet --editable "$root${extra:+[$extra]}" >&2
        cp "$root/pyproject.toml" "$stamp"
    fi
    PATH=$venv/bin:$PATH
}

# Everything that the tests and the benchmarks use.
need_test_tools() {
    need_bus_tools
    need_packages gcc libc6-dev pkg-config python3-dev libsystemd-dev libfuse3-dev fuse3 \
        brightnessctl busybox git make sigrok-cli
    need_venv test
    # The tests start the programs hundreds of times. Where PYTHONDONTWRITEBYTECODE is set, each
    # start would compile them again.
    python -m compileall -q "$root/daemon" "$root/drivers"
}
